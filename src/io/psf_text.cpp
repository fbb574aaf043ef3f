/// A PSF as people and spreadsheets write it.

#include <cfloat>
#include <cmath>

#include "io/formats.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

/// The text in ASCII with '\n' for every line ending. Typeset spaces and minus signs become plain ones, and
/// any other character, which can only be part of a word, becomes '?'.
std::string plain_text(std::string_view bytes) {
  const bool big_endian = bytes.starts_with("\xfe\xff"), utf16 = big_endian || bytes.starts_with("\xff\xfe");
  const auto next_character = [&]() -> std::uint64_t {
    if (!utf16) return take_utf8(bytes);
    const std::string_view unit = bytes.substr(0, 2);
    bytes.remove_prefix(unit.size());
    return number_from(unit, big_endian);
  };

  std::string text;
  for (std::uint64_t last = 0, code = 0; !bytes.empty(); last = code) {
    code = next_character();
    if (code == 0) throw Error("not an image, nor text in UTF-8 or in UTF-16 with a byte-order mark");
    if (code == 0xfeff || code == 0x200b || code == 0x1a || (code == '\n' && last == '\r')) continue;
    if (code == '\r' || code == 0x85 || code == 0x2028 || code == 0x2029)
      text += '\n';
    else if (code == 0xa0 || (code >= 0x2000 && code <= 0x200a) || code == 0x202f || code == 0x3000)
      text += ' ';
    else if (code == 0x2212)
      text += '-';
    else
      text += code < 0x80 ? static_cast<char>(code) : '?';
  }
  return text;
}

/// Calls `visit(number, line)` for each line that holds more than a comment and separators.
template <class Visit>
void for_each_row(std::string_view text, Visit&& visit) {
  for (Index number = 1; !text.empty(); ++number) {
    std::string_view whole = take_until(text, "\n");
    const std::string_view line = take_until(whole, "#");
    if (const auto last = line.find_last_not_of(" \t,;\""); last != line.npos)
      visit(number, line.substr(0, last + 1));
  }
}

/// Removes and returns the first cell. Blanks may pad a comma or semicolon, but two of those hold an empty
/// cell.
std::string_view take_cell(std::string_view& line, bool decimal_commas) {
  constexpr std::string_view kPadding = " \t\"";
  const std::string_view separators = decimal_commas ? " \t\";" : " \t\";,";
  line = trimmed(line, kPadding);
  const std::string_view cell = line.substr(0, line.find_first_of(separators));
  line = trimmed(line.substr(cell.size()), kPadding);
  if (!line.empty() && separators.find(line[0]) != separators.npos) line.remove_prefix(1);
  return cell;
}

std::optional<double> number_in(std::string_view cell) {
  std::string text(cell.substr(cell.starts_with('+') && !cell.starts_with("+-")));
  std::replace(text.begin(), text.end(), ',', '.');
  if (const auto number = parse<double>(text)) return number;
  // The far tail of a Gaussian may be printed smaller than a double can be.
  if (const auto number = parse<long double>(text)) return static_cast<double>(*number);
  return std::nullopt;
}

/// Whether a first line is words, as against a row with a slip in its first number.
bool is_title(std::string_view line) {
  const bool semicolons = line.find(';') != line.npos;
  const std::string_view first = take_cell(line, semicolons);
  const auto number = number_in(first);
  if (number && std::isfinite(*number)) return false;
  if (!number && (line.empty() || first.find_first_of("0123456789") != 0)) return true;
  while (!line.empty())
    if (!number_in(take_cell(line, semicolons))) return true;
  return false;
}

/// Semicolons between cells make the comma a decimal mark. So do tabs, if no cell has another mark.
bool has_decimal_commas(std::string_view table) {
  bool semicolons = false, tabs = false, other_marks = false;
  for_each_row(table, [&](Index, std::string_view line) {
    semicolons |= line.find(';') != line.npos;
    tabs |= trimmed(line).find('\t') != line.npos;
    while (!line.empty() && !other_marks) {
      const std::string_view cell = trimmed(take_until(line, "\t"));
      other_marks =
          cell.find('.') != cell.npos || cell.starts_with(',') || cell.ends_with(',') || !number_in(cell);
    }
  });
  return semicolons || (tabs && !other_marks);
}

[[noreturn]] void refuse(Index line, const std::string& fault) {
  throw Error("line " + std::to_string(line) + " " + fault);
}

}  // namespace

Image read_psf_text(std::string_view bytes) {
  std::string text = plain_text(bytes);
  bool first = true, titled = false;
  for_each_row(text, [&](Index, std::string_view line) {
    if (!std::exchange(first, false) || !is_title(line)) return;
    text[line.data() - text.data()] = '#';
    titled = true;
  });
  const bool decimal_commas = has_decimal_commas(text);

  std::vector<float> values;
  Index rows = 0, columns = 0;
  for_each_row(text, [&](Index number, std::string_view line) {
    Index count = 0;
    for (; !line.empty(); ++count) {
      const std::string_view cell = take_cell(line, decimal_commas);
      if (cell.empty()) refuse(number, "has an empty cell");
      const auto value = number_in(cell);
      if (!value || std::isnan(*value))
        refuse(number, "has '" + one_line(cell.substr(0, 20)) + "', which is not a number");
      if (std::abs(*value) > FLT_MAX) refuse(number, "has a value that is infinite or too large");
      values.push_back(static_cast<float>(*value));
    }
    if (rows++ == 0) columns = count;
    if (count != columns)
      refuse(number, "has " + std::to_string(count) + " numbers where the rows above have " +
                         std::to_string(columns));
  });
  if (values.empty())
    throw Error(titled ? "not an image, nor a table of numbers" : "the file is empty of numbers");

  Image psf({rows, columns});
  std::copy(values.begin(), values.end(), psf.samples().begin());
  return psf;
}

}  // namespace proxlens::io
