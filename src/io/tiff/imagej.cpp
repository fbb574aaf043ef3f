/// ImageJ's description: lines of key=value.

#include <cmath>

#include "io/text.hpp"
#include "io/tiff/stack.hpp"

namespace proxlens::io {
namespace {

constexpr std::size_t kMostKeys = 256;

Index count_of(const Attributes& entries, const std::string& key) {
  const std::string_view text = value_of(entries, key, "1");
  if (text.empty() || text.find_first_not_of("0123456789") != text.npos)
    damaged("ImageJ's " + key + " is not a count");
  return std::max<Index>(parse<Index>(text).value_or(INT64_MAX), 1);
}

void read_spacing(const Attributes& entries, const Resolution& resolution, Stack& stack) {
  const std::string_view unit = value_of(entries, "unit");
  if (unit.empty() && value_of(entries, "spacing").empty()) return;
  // ImageJ leaves out a spacing of 1.
  stack.spacing = {positive_number(value_of(entries, "spacing", "1")), 1, 1};
  if (resolution.known()) stack.spacing = {stack.spacing[kZ], 1 / resolution.y, 1 / resolution.x};
  const std::array scales{microns_in(value_of(entries, "zunit", unit)),
                          microns_in(value_of(entries, "yunit", unit)), microns_in(unit)};
  stack.spacing_in_microns = std::count(scales.begin(), scales.end(), 0.0) == 0;
  for (int axis = 0; stack.spacing_in_microns && axis < 3; ++axis) stack.spacing[axis] *= scales[axis];
}

double scale_of(std::string_view unit, std::initializer_list<std::pair<std::string_view, double>> scales) {
  const std::string name = lower_case(std::string(unit));
  for (auto [names, scale] : scales)
    while (!names.empty())
      if (take_until(names, " ") == name) return scale;
  return 0;
}

}  // namespace

double positive_number(std::string_view text) {
  const double number = std::abs(parse<double>(trimmed(text)).value_or(0));
  return std::isnormal(number) ? number : 0;
}

double microns_in(std::string_view unit) {
  return scale_of(unit, {{"um \u00b5m \u03bcm \xb5m \\u00b5m micron microns micrometer micrometre", 1},
                         {"pm", 1e-6},
                         {"\u00c5 \u212b \\u00c5 angstrom", 1e-4},
                         {"nm nanometer nanometre", 1e-3},
                         {"mm millimeter millimetre", 1e3},
                         {"cm", 1e4},
                         {"in inch", 25400},
                         {"m meter metre", 1e6}});
}

double seconds_in(std::string_view unit) {
  return scale_of(unit, {{"s sec second seconds", 1},
                         {"ms msec", 1e-3},
                         {"us \u00b5s", 1e-6},
                         {"min", 60},
                         {"h hr hour", 3600}});
}

std::optional<Stack> parse_imagej(std::string_view description, const Pages& pages) {
  if (!description.starts_with("ImageJ=") && !description.starts_with("SCIFIO=")) return std::nullopt;
  Attributes entries;
  while (!description.empty() && entries.size() < kMostKeys) {
    std::string_view value = take_until(description, "\r\n");
    const std::string_view key = trimmed(take_until(value, "="));
    if (!key.empty() && !trimmed(value).empty()) entries.emplace_back(key, trimmed(value));
  }

  Index channels = count_of(entries, "channels"), slices = count_of(entries, "slices"),
        frames = count_of(entries, "frames");
  const Index described = checked_count({channels, slices, frames});
  const Index planes = checked_count({std::max({described, count_of(entries, "images"), pages.count})});
  if (planes == pages.count * pages.samples && planes == described && channels == pages.samples) {
    channels = 1;  // they lie within each page
  } else if (planes != described) {
    channels = frames = 1;  // as ImageJ does with counts that disagree
    slices = planes;
  }

  Stack stack{.axes = lower_case(std::string(value_of(entries, "order")))};
  if (stack.axes.size() != 3 || !std::is_permutation(stack.axes.begin(), stack.axes.end(), "czt"))
    stack.axes = "czt";
  std::reverse(stack.axes.begin(), stack.axes.end());
  for (const char axis : stack.axes)
    stack.shape.push_back(axis == 'c' ? channels : axis == 'z' ? slices : frames);
  read_spacing(entries, pages.resolution, stack);

  stack.notes.dialect = StackNotes::imagej;
  stack.notes.frame_seconds =
      positive_number(value_of(entries, "finterval")) * seconds_in(value_of(entries, "tunit", "s"));
  constexpr std::array kRewritten{"ImageJ", "SCIFIO", "images",     "channels",
                                  "slices", "frames", "hyperstack", "order"};
  for (auto& entry : entries)
    if (std::find(kRewritten.begin(), kRewritten.end(), entry.first) == kRewritten.end())
      stack.notes.attributes.push_back(std::move(entry));
  return stack;
}

std::string describe_imagej(const Stack& stack, const Header& header) {
  std::string text = "ImageJ=1.11a\nimages=" + std::to_string(sample_count(stack.shape)) + "\n";
  for (const auto& [axis, key] : {std::pair{'c', "channels="}, {'z', "slices="}, {'t', "frames="}})
    if (length_of(stack, axis) > 1) text += key + std::to_string(length_of(stack, axis)) + "\n";
  if (stack.axes.size() > 1) text += "hyperstack=true\n";
  for (const auto& [key, value] : header.metadata.stack.attributes)
    text += one_line(key) + "=" + one_line(value) + "\n";
  return text;
}

}  // namespace proxlens::io
