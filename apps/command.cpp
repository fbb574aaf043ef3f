#include "apps/command.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdio>

#include "core/memory.hpp"
#include "io/text.hpp"
#include "plan/options/message.hpp"
#include "plan/options/table.hpp"
#include "proxlens/proxlens.hpp"
#include "psf/psf.hpp"

namespace proxlens::app {

std::optional<Index> Call::integer(const std::string& name, Index least, Index most) const {
  return has(name) ? std::optional(to_integers(name, {get(name)}, least, most)[0]) : std::nullopt;
}

Options Call::options(Options defaults) const {
  for (const OptionSpec& spec : option_specs())
    if (has(spec.name)) set_option(defaults, spec.name, OptionValue(get(spec.name)));
  return defaults;
}

io::InputOptions Call::input_options() const {
  return {.hdu = get("hdu") == "all" ? "" : get("hdu"),
          .series = integer("series", 0, INT32_MAX),
          .all_are_channels = has("axes") && !options().axes.ends_with('s'),
          .axes_are_given = has("axes") || has("plan")};
}

io::OutputOptions Call::output_options() const {
  using enum io::Depth;
  const std::map<std::string, io::Depth> depths{{"8", eight}, {"16", sixteen}, {"float", floating}};
  if (has("depth") && !depths.contains(get("depth")))
    throw UsageError(fmt::format("--depth: '{}' is not one of 8, 16, float", get("depth")));
  const std::optional<double> white = io::parse<double>(get("white"));
  if (has("white") && !(white > 0 && std::isfinite(*white)))
    throw UsageError("--white must be a number above 0");
  return {.depth = has("depth") ? depths.at(get("depth")) : as_input,
          .white = white,
          .command = fmt::format("proxlens {}: {}", version(), text)};
}

std::vector<Flag> option_flags(const std::vector<std::string>& names) {
  std::vector<Flag> flags;
  for (const OptionSpec& spec : option_specs())
    if (names.empty() || std::ranges::count(names, spec.name) > 0)
      flags.push_back({spec.name, spec.value, in_flags(spec.help), spec.group, false,
                       spec.choices ? spec.choices() : std::vector<const char*>()});
  return flags;
}

std::vector<Flag> with_options(std::vector<Flag> flags, const std::vector<std::string>& names) {
  std::ranges::move(option_flags(names), std::back_inserter(flags));
  return flags;
}

Flag psf_flag(bool required) {
  return {"psf", "PSF",
          "auto, disk:auto, motion:auto, stars, optics, an image or text file, or a model: gaussian:SIGMA, "
          "disk:RADIUS, motion:LENGTH,angle=DEGREES, ...",
          "Options", required};
}

Flag depth_flag() {
  return {.name = "depth",
          .value = "BITS",
          .help = "of the output: 8, 16 or float; by default as the input",
          .choices = {"8", "16", "float"}};
}

Flag white_flag() {
  return {"white", "VALUE",
          "the input's value that is white in an output of integers; by default from the file"};
}

Flag series_flag() {
  return {"series", "N", "which image of a microscope's file, from 0; by default the first", "The data"};
}

PsfArgument::PsfArgument(const std::string& text, const Options& options) : text_(text) {
  if (is_psf_model(text))
    check_psf_model(text);
  else
    file_ = io::read_psf(text, memory_left(options));
  for (const std::string& warning : file_.warnings) warn(text, warning);
}

RequestedPsf PsfArgument::request() const {
  return {
      .psf = file_.samples.shape().empty() ? Psf(text_) : Psf(file_.samples.view()),
      // A plan keeps the warnings that name it.
      .name = "the PSF " + (is_psf_model(text_) ? text_ : std::filesystem::path(text_).filename().string()),
      .spacing = file_.spacing,
      .is_measurement = file_.is_measurement,
      .arcseconds = file_.arcseconds,
      .oversampling = file_.oversampling};
}

std::vector<std::string> split(std::string_view text, char separator) {
  std::vector<std::string> items(std::ranges::count(text, separator) + 1);
  for (std::string& item : items) item = io::take_until(text, {&separator, 1});
  return items;
}

std::vector<Index> to_integers(const std::string& flag, const std::vector<std::string>& items, Index least,
                               Index most) {
  std::vector<Index> numbers;
  for (const std::string& item : items) {
    try {
      numbers.push_back(parse_integer(item));
    } catch (const UsageError& error) {
      throw UsageError(fmt::format("--{}: {}", flag, error.what()));
    }
    if (numbers.back() < least || numbers.back() > most)
      throw UsageError(fmt::format("--{} must be from {} to {}", flag, least, most));
  }
  return numbers;
}

std::vector<double> levels_in(std::string_view text) {
  std::vector<double> levels;
  for (const std::string& item : split(text, '/'))
    if (!std::isfinite(levels.emplace_back(io::parse<double>(item).value_or(NAN)))) return {};
  return levels.size() > 1 ? levels : std::vector<double>();
}

bool names_a_file(std::string_view text) {
  double number = 0;
  text.remove_prefix(text.starts_with('+'));
  return text != "auto" && text != "darkest" &&
         std::from_chars(text.begin(), text.end(), number).ptr != text.end();
}

Index memory_left(const Options& options) {
  // A little is always granted, so that it is the tiles' refusal that says how much the whole job needs.
  return options.memory > 0 ? std::max(options.memory - resident_memory(), kMiB) : free_memory();
}

std::unique_ptr<io::Input> open_as_stored(const std::string& path, const Options& options,
                                          io::InputOptions how) {
  how.memory = memory_left(options);
  return io::open_image(path, how);
}

std::unique_ptr<io::Input> open_input(const std::string& path, const Options& options,
                                      const io::InputOptions& how) {
  auto input = open_as_stored(path, options, how);
  if (!input->mosaic().empty()) refuse_mosaic(*input);
  say_warnings(*input);
  return input;
}

void refuse_mosaic(const io::Input& input) {
  throw Error(fmt::format(
      "{} is a colour camera's mosaic (BAYERPAT {}), not a grey picture; demosaic it first, as Siril does",
      input.name(), input.mosaic()));
}

void warn(const std::string& file, const std::string& warning) {
  say(fmt::format("warning: {}: {}", file, warning));
}

void say_warnings(const io::Input& input) {
  for (const std::string& warning : input.warnings()) warn(input.name(), warning);
}

std::string in_flags(std::string_view message) {
  return respell(message, [](const OptionRef& option) -> std::string {
    if (option.name == "from-points") return "`proxlens psf --from-points`";
    return fmt::format("--{}{}{}", option.name, option.value.empty() ? "" : " ", option.value);
  });
}

void say(std::string_view message) {
  // A file's name may hold a line break or a terminal's escape.
  std::fprintf(stderr, "proxlens: %s\n", io::one_line(in_flags(message)).c_str());
}

int explain_failure(const std::string& subject) {
  const auto say_of_subject = [&](const std::string& fault) {
    const bool names_it =
        fault.find(io::one_line(std::filesystem::path(subject).filename().string())) != fault.npos;
    say(names_it ? fault : subject + ": " + fault);
  };
  try {
    throw;
  } catch (const UsageError& error) {
    say_of_subject(error.what());
    return 2;
  } catch (const std::bad_alloc&) {
    say(fmt::format("{} is too large for the memory that is free", subject.empty() ? "the job" : subject));
  } catch (const std::exception& error) {
    say_of_subject(error.what());
  }
  return 1;
}

}  // namespace proxlens::app
