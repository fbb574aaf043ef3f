#include "apps/command.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cstdio>

#include "core/memory.hpp"
#include "proxlens/error.hpp"
#include "psf/psf.hpp"
#include "restore/options/table.hpp"

namespace proxlens::app {

Index Call::integer(const std::string& name, Index otherwise, Index least, Index most) const {
  if (!has(name)) return otherwise;
  try {
    if (const Index number = parse_integer(get(name)); number >= least && number <= most) return number;
  } catch (const UsageError& error) {
    throw UsageError(fmt::format("--{}: {}", name, error.what()));
  }
  throw UsageError(fmt::format("--{} must be from {} to {}", name, least, most));
}

Options Call::options(Options defaults) const {
  for (const OptionSpec& spec : option_specs())
    if (has(spec.name)) set_option(defaults, spec.name, OptionValue(get(spec.name)));
  return defaults;
}

io::OutputOptions Call::output_options() const {
  using enum io::Depth;
  const std::map<std::string, io::Depth> depths{{"8", eight}, {"16", sixteen}, {"float", floating}};
  if (has("depth") && !depths.contains(get("depth")))
    throw UsageError(fmt::format("--depth: '{}' is not one of 8, 16, float", get("depth")));
  return {.depth = has("depth") ? depths.at(get("depth")) : as_input, .command = text};
}

std::vector<Flag> option_flags(const std::vector<std::string>& names) {
  std::vector<Flag> flags;
  for (const OptionSpec& spec : option_specs())
    if (names.empty() || std::ranges::count(names, spec.name) > 0)
      flags.push_back({spec.name, spec.value, spec.help, spec.group});
  return flags;
}

Flag psf_flag(bool required) {
  return {"psf", "PSF",
          "auto, an image or text file, or a model: gaussian:SIGMA, disk:RADIUS, "
          "motion:LENGTH,angle=DEGREES, ...",
          "Options", required};
}

Flag depth_flag() { return {"depth", "BITS", "of the output: 8, 16 or float; by default as the input"}; }

PsfArgument::PsfArgument(const std::string& text) : text_(text) {
  if (is_psf_model(text))
    check_psf_model(text);
  else
    samples_ = io::read_psf(text);
}

bool names_a_file(std::string_view text) {
  double number = 0;
  text.remove_prefix(text.starts_with('+'));
  return text != "auto" && std::from_chars(text.begin(), text.end(), number).ptr != text.end();
}

std::unique_ptr<io::Input> open_input(const std::string& path, const Options& options) {
  return io::open_image(path, options.memory > 0 ? options.memory : free_memory());
}

void say(std::string message) {
  // A file's name may hold a line break or a terminal's escape.
  std::ranges::replace_if(
      message, [](unsigned char letter) { return letter < ' ' || letter == 0x7f; }, '?');
  std::fprintf(stderr, "proxlens: %s\n", message.c_str());
}

int explain_failure(const std::string& subject) {
  try {
    throw;
  } catch (const UsageError& error) {
    say(error.what());
    return 2;
  } catch (const std::bad_alloc&) {
    say(fmt::format("{} is too large for the memory that is free", subject.empty() ? "the job" : subject));
  } catch (const std::exception& error) {
    say(error.what());
  }
  return 1;
}

}  // namespace proxlens::app
