#include "apps/study/page.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>

#include "io/io.hpp"
#include "proxlens/error.hpp"

namespace proxlens::study {
namespace {

namespace fs = std::filesystem;

constexpr const char* kStyle = R"(
body { font: 16px/1.5 Helvetica, Arial, sans-serif; color: #222; background: #fff;
       max-width: 1140px; margin: 2em auto; padding: 0 1em }
p { max-width: 48em; overflow-wrap: anywhere }
h2 { margin-top: 2em; border-bottom: 1px solid #ccc }
code { background: #f2f2f2; padding: .2em .4em }
figure { display: inline-block; vertical-align: top; max-width: 100%; margin: 0 0 1em }
figure > svg { max-width: 100%; height: auto }
table { display: block; overflow-x: auto; border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25em .8em; text-align: right; border-bottom: 1px solid #ddd }
th { border-color: #555 }
tr > :first-child { text-align: left; padding-left: 0 }
)";

std::string to_html(const Section& section) {
  std::string html = section.title.empty() ? "" : fmt::format("<h2>{}</h2>\n", escaped(section.title));
  for (const std::string& paragraph : section.paragraphs)
    html += fmt::format("<p>{}</p>\n", escaped(paragraph));
  for (const Figure& figure : section.figures) html += fmt::format("<figure>{}</figure>\n", figure.svg);
  std::string rows;
  for (const auto& row : section.table) {
    const char* tag = rows.empty() ? "th" : "td";
    rows += "<tr>";
    for (const std::string& cell : row) rows += fmt::format("<{0}>{1}</{0}>", tag, escaped(cell));
    rows += "</tr>\n";
  }
  return rows.empty() ? html : fmt::format("{}<table>\n{}</table>\n", html, rows);
}

std::string to_html(const Page& page) {
  std::string body;
  for (const Section& section : page.sections) body += to_html(section);
  return fmt::format(R"(<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{0}</title>
<style>{1}</style>
<h1>{0}</h1>
<p><code>{2}</code></p>
{3}</html>
)",
                     escaped(page.title), kStyle, escaped(page.command), body);
}

[[noreturn]] void cannot_write(const std::string& folder, const std::string& why) {
  throw Error(fmt::format("cannot write to the folder {}: {}", folder, why));
}

}  // namespace

std::string fixed(double value) { return fmt::format("{:.4f}", value); }
std::string scientific(double value) { return fmt::format("{:.1e}", value); }

std::string to_text(const Table& table) {
  std::vector<std::size_t> widths;
  for (const auto& row : table) {
    widths.resize(std::max(widths.size(), row.size()));
    for (std::size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], letters_in(row[i]));
  }
  std::string text;
  for (const auto& row : table) {
    for (std::size_t i = 0; i < row.size(); ++i)
      text += i == 0 ? fmt::format("{:<{}}", row[i], widths[i]) : fmt::format("  {:>{}}", row[i], widths[i]);
    text.erase(text.find_last_not_of(' ') + 1);
    text += '\n';
  }
  return text;
}

Folder::Folder(std::string path) : path_(std::move(path)) {
  if (path_.empty()) throw UsageError("--output needs the name of a folder");
  std::error_code ignored;
  fs::path existing = fs::absolute(path_, ignored);
  while (existing.has_relative_path() && !fs::exists(existing, ignored)) existing = existing.parent_path();
  if (access((existing / "").c_str(), W_OK | X_OK) != 0) cannot_write(path_, std::strerror(errno));
}

std::string Folder::write(const Page& page) const {
  std::error_code fault;
  if (fs::create_directories(path_, fault); fault) cannot_write(path_, fault.message());
  std::vector<std::unique_ptr<io::TextOutput>> files;
  const auto stage = [&](const std::string& name, const std::string& content) {
    if (!content.empty()) files.emplace_back(io::create_text(fs::path(path_) / name))->append(content);
  };
  for (const Section& section : page.sections)
    for (const Figure& figure : section.figures) {
      stage(figure.name + ".svg", figure.svg);
      stage(figure.name + ".csv", figure.csv);
    }
  stage("index.html", to_html(page));
  for (const auto& file : files) file->commit();
  return fs::path(path_) / "index.html";
}

}  // namespace proxlens::study
