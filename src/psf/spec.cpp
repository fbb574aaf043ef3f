#include "psf/spec.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <span>

#include "core/memory.hpp"
#include "proxlens/error.hpp"
#include "psf/psf.hpp"

namespace proxlens {
namespace {

struct Bounds {
  double low;
  double high;
  bool whole;
  std::string_view description;

  bool contains(double value) const {
    return value >= low && value <= high && (!whole || value == std::floor(value));
  }
};

constexpr double kHuge = 1e100;
constexpr Bounds kPositive{1 / kHuge, kHuge, false, "a number above 0"};
constexpr Bounds kCount{1, kHuge, true, "a whole number from 1 up"};
constexpr Bounds kWavelength{100, 2000, false, "from 100 to 2000 nanometres"};
constexpr Bounds kRefractiveIndex{1, 5, false, "from 1 to 5"};

struct Parameter {
  std::string_view name;
  Bounds bounds;
  bool required = false;
};

constexpr Parameter kSize{"size", kCount};
constexpr Parameter kPlanes{"planes", kCount};
constexpr Parameter kGaussian[] = {{"sigma", kPositive, true}, kSize, {"z", kPositive}, kPlanes};
constexpr Parameter kDisk[] = {{"radius", kPositive, true}, kSize};
constexpr Parameter kMotion[] = {
    {"length", kPositive, true}, {"angle", {-kHuge, kHuge, false, "a number of degrees"}}, kSize};
constexpr Parameter kMoffat[] = {
    {"fwhm", kPositive, true}, {"beta", {0.1, 1000, false, "from 0.1 to 1000"}}, kSize};
constexpr Parameter kAiry[] = {
    {"width", kPositive, true}, {"obstruction", {0, 0.999, false, "from 0 to 0.999"}}, kSize};
/// A widefield microscope takes all but the last two.
constexpr Parameter kConfocal[] = {{"na", {0.001, 5, false, "from 0.001 to 5"}, true},
                                   {"wavelength", kWavelength, true},
                                   {"index", kRefractiveIndex, true},
                                   {"sample", kRefractiveIndex},
                                   {"depth", {0, 2000, false, "from 0 to 2000 micrometres"}},
                                   kSize,
                                   kPlanes,
                                   {"excitation", kWavelength, true},
                                   {"pinhole", {0, 100, false, "from 0 to 100 Airy units"}}};
constexpr Parameter kAuto[] = {{"size", {3, 255, true, "a whole number from 3 to 255"}}};

struct Grammar {
  std::string_view name;
  PsfModel model;
  /// The first may be given without its name.
  std::span<const Parameter> parameters;
  std::string_view usage;
};

constexpr Grammar kGrammars[] = {
    {"gaussian", PsfModel::gaussian, kGaussian, "gaussian:SIGMA[,size=N,z=SIGMA,planes=M]"},
    {"disk", PsfModel::disk, kDisk, "disk:RADIUS[,size=N] or disk:auto"},
    {"motion", PsfModel::motion, kMotion, "motion:LENGTH[,angle=DEGREES,size=N] or motion:auto"},
    {"moffat", PsfModel::moffat, kMoffat, "moffat:FWHM[,beta=2.5,size=N]"},
    {"airy", PsfModel::airy, kAiry, "airy:WIDTH[,obstruction=0,size=N]"},
    {"widefield", PsfModel::widefield, std::span(kConfocal).first(std::size(kConfocal) - 2),
     "widefield:na=NA,wavelength=NM,index=N[,sample=N,depth=UM,size=N,planes=M]"},
    {"confocal", PsfModel::confocal, kConfocal,
     "confocal:na=NA,wavelength=NM,index=N,excitation=NM[,pinhole=1,sample=N,depth=UM,size=N,planes=M]"},
    {"optics", PsfModel::optics, kConfocal, "optics[:KEY=VALUE,...], with the keys of confocal"},
    {"auto", PsfModel::automatic, kAuto, "auto[:SIZE]"},
    {"stars", PsfModel::stars, {}, "stars"},
};

/// Removes and returns what precedes the first `separator`, and removes that too.
std::string_view take_until(std::string_view& text, char separator) {
  const std::string_view head = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(head.size() + 1, text.size()));
  return head;
}

std::string_view trimmed(std::string_view text) {
  while (text.starts_with(' ')) text.remove_prefix(1);
  while (text.ends_with(' ')) text.remove_suffix(1);
  return text;
}

template <class Entry>
const Entry* find_named(std::span<const Entry> table, std::string_view name) {
  for (const Entry& entry : table)
    if (entry.name == name) return &entry;
  return nullptr;
}

/// NaN unless the whole text is a number.
double number_in(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  double value = 0;
  const auto [end, fault] = std::from_chars(text.data(), text.data() + text.size(), value);
  return fault == std::errc{} && end == text.data() + text.size() ? value : NAN;
}

/// Sanitises and truncates text for a one-line message.
std::string printable(std::string_view text) {
  constexpr std::size_t kMaxLength = 120;
  std::string shown(text.substr(0, kMaxLength));
  for (char& c : shown)
    if (c < ' ' || c > '~') c = '?';
  return text.size() > kMaxLength ? shown + "..." : shown;
}

bool is_word(std::string_view text) {
  return text.size() > 1 &&
         std::ranges::all_of(text, [](char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z'); });
}

}  // namespace

bool is_psf_model(std::string_view text) {
  const std::string_view name = text.substr(0, text.find(':'));
  if (find_named<Grammar>(kGrammars, name)) return true;
  // A misspelt model is told from a file by having no folder and no extension.
  return name != text && is_word(name) && text.find('/') == std::string_view::npos &&
         !is_word(text.substr(text.rfind('.') + 1));
}

PsfSpec::PsfSpec(std::string_view text, RenderLimits limits)
    : text_(printable(text)), limits_(std::move(limits)) {
  const Grammar* grammar = find_named<Grammar>(kGrammars, take_until(text, ':'));
  if (!grammar)
    refuse(
        "no such model; there are gaussian, disk, motion, moffat, airy, widefield, confocal, optics, auto "
        "and stars");
  model_ = grammar->model;
  const bool is_fitted = (model_ == PsfModel::disk || model_ == PsfModel::motion) && trimmed(text) == "auto";
  is_estimated_ = is_fitted || model_ == PsfModel::automatic || model_ == PsfModel::stars;
  if (is_fitted) return;

  for (bool first = true; !text.empty(); first = false) {
    std::string_view item = take_until(text, ',');
    const bool named = !first || grammar->parameters.empty() || item.find('=') != std::string_view::npos;
    const std::string_view name = named ? trimmed(take_until(item, '=')) : grammar->parameters[0].name;
    const Parameter* parameter = find_named(grammar->parameters, name);
    if (!parameter) refuse(fmt::format("\"{}\" is no parameter of {}", printable(name), grammar->usage));
    if (values_.contains(parameter->name)) refuse(fmt::format("{} is given twice", name));
    if (item.ends_with('/')) refuse(fmt::format("{} must be {}", name, parameter->bounds.description));
    std::vector<double>& values = values_[parameter->name];
    while (values.empty() || !item.empty())
      if (!parameter->bounds.contains(values.emplace_back(number_in(trimmed(take_until(item, '/'))))))
        refuse(fmt::format("{} must be {}", name, parameter->bounds.description));
  }
  for (const auto& [name, values] : values_)
    if (values.size() > 1 && std::ssize(values) != channels())
      refuse(fmt::format("{} has {} values, and another key has {}", name, values.size(), channels()));
  for (const Parameter& parameter : grammar->parameters)
    if (parameter.required && !find(parameter.name) && !is_microscope())
      refuse(fmt::format("{} is missing; write {}", parameter.name, grammar->usage));
}

Index PsfSpec::channels() const {
  Index most = 1;
  for (const auto& [name, values] : values_) most = std::max(most, std::ssize(values));
  return most;
}

PsfSpec PsfSpec::of_channel(Index channel) const {
  PsfSpec one = *this;
  for (auto& [name, values] : one.values_) values = {values[values.size() > 1 ? channel : 0]};
  return one;
}

PsfModel PsfSpec::model_under(const ChannelOptics& optics) const {
  return model_ != PsfModel::optics ? model_ : optics.is_confocal ? PsfModel::confocal : PsfModel::widefield;
}

std::string_view PsfSpec::name(const ChannelOptics& optics) const {
  return std::ranges::find(kGrammars, model_under(optics), &Grammar::model)->name;
}

void PsfSpec::complete(const ChannelOptics& optics, const std::string& file) {
  model_ = model_under(optics);
  std::vector<std::pair<std::string_view, std::optional<double>>> stated{
      {"na", optics.na}, {"wavelength", optics.emission}, {"index", optics.index}};
  if (model_ == PsfModel::confocal)
    stated.insert(stated.end(), {{"excitation", optics.excitation}, {"pinhole", optics.pinhole}});
  std::vector<std::string_view> missing;
  for (const auto& [name, value] : stated) {
    const Parameter& parameter = *find_named<Parameter>(kConfocal, name);
    if (find(name) || (!value && !parameter.required)) continue;
    if (!value)
      missing.push_back(name);
    else if (parameter.bounds.contains(*value))
      values_[parameter.name] = {*value};
    else
      throw Error(fmt::format("{} states {} as {:g}, but it must be {}; give it, as in `psf=optics:{}=...`",
                              file, name, *value, parameter.bounds.description, name));
  }
  if (missing.empty()) return;
  refuse(fmt::format(
      "{} {} missing{}; add {}=...", fmt::join(missing, ", "), missing.size() == 1 ? "is" : "are",
      file.empty() ? "" : fmt::format(", and not found in {}", file),
      fmt::format("{}{}", text_.find(':') == std::string::npos ? ":" : ",", fmt::join(missing, "=...,"))));
}

std::optional<double> PsfSpec::find(std::string_view name) const {
  const auto found = values_.find(name);
  return found == values_.end() ? std::nullopt : std::optional(found->second[0]);
}

Extent PsfSpec::extent(double lateral_reach, double axial_reach) const {
  const double size = find("size").value_or(2 * std::ceil(lateral_reach) + 1);
  const double planes = find("planes").value_or(2 * std::ceil(axial_reach) + 1);
  if (!(planes * size * size <= kMaxPsfSamples))
    refuse(fmt::format("too large: {:.3g} samples, and a PSF may have 2^28", planes * size * size));
  if (const double bytes = planes * size * size * sizeof(double); bytes > limits_.memory)
    throw Error(fmt::format("`psf={}` is too large for `memory`: it needs {:.0f}M, and {}M are left", text_,
                            std::ceil(bytes / kMiB), limits_.memory / kMiB));
  return {static_cast<Index>(planes), static_cast<Index>(size), static_cast<Index>(size)};
}

void PsfSpec::refuse(std::string_view why) const {
  throw UsageError(fmt::format("`psf={}`: {}", text_, why));
}

}  // namespace proxlens
