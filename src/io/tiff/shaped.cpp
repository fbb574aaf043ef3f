/// tifffile's description: {"shape": [2, 5, 20, 24], "axes": "CZYX"}, or in old files shape=(2, 5, 20, 24).

#include <fmt/ranges.h>

#include <nlohmann/json.hpp>

#include "core/axes.hpp"
#include "io/text.hpp"
#include "io/tiff/stack.hpp"

namespace proxlens::io {
namespace {

using Json = nlohmann::json;

constexpr std::size_t kMostAxes = 32;

struct Shaped {
  std::vector<Index> shape;
  /// One letter an axis, in lower case; q where it has none.
  std::string axes;
  /// Whether only the first plane has a directory.
  bool truncated = false;
};

/// Keeps only the three fields that matter, however much else a user has put there.
Json parse_fields(std::string_view text) {
  const auto wanted = [](int depth, Json::parse_event_t event, Json& value) {
    if (depth > 64) too_large("its description is nested over 64 deep");
    return event != Json::parse_event_t::key || value == "shape" || value == "axes" || value == "truncated";
  };
  return Json::parse(text, wanted, /*allow_exceptions=*/false);
}

/// Parses the description, and drops axes of length 1.
std::optional<Shaped> read_description(std::string_view description) {
  constexpr std::string_view kOldMark = "shape=(";
  std::string text(description);
  if (description.starts_with(kOldMark))
    text = fmt::format(R"({{"shape": [{}]}})", trimmed(description.substr(kOldMark.size()), ",) "));
  if (!text.starts_with('{') || !contains(text, "\"shape\"")) return std::nullopt;
  const Json json = parse_fields(text);
  if (!json.is_object() || !json.contains("shape") || !json["shape"].is_array() ||
      json["shape"].size() > kMostAxes)
    return std::nullopt;

  std::string letters = json.contains("axes") && json["axes"].is_string() ? lower_case(json["axes"]) : "";
  if (letters.size() != json["shape"].size()) letters.assign(json["shape"].size(), 'q');
  Shaped shaped{.truncated = json.contains("truncated") && json["truncated"] == true};
  for (std::size_t axis = 0; axis < letters.size(); ++axis) {
    const Json& length = json["shape"][axis];
    if (!length.is_number_unsigned() || length == 0 || length > INT32_MAX) return std::nullopt;
    if (length == 1) continue;
    shaped.shape.push_back(length);
    shaped.axes += letters[axis];
  }
  return shaped;
}

/// Takes a page's own axes off the end, and returns their letters as rows, columns and samples.
std::optional<std::string> take_page_axes(const Pages& pages, Shaped& shaped) {
  std::string letters = "yxs";
  const std::array lengths{pages.height, pages.width, pages.samples};
  for (const int axis : pages.planar ? std::array{1, 0, 2} : std::array{2, 1, 0}) {
    if (lengths[axis] == 1) continue;
    if (shaped.shape.empty() || shaped.shape.back() != lengths[axis]) return std::nullopt;
    if (shaped.axes.back() != 'q') letters[axis] = shaped.axes.back();
    shaped.shape.pop_back();
    shaped.axes.pop_back();
  }
  return letters;
}

bool is_unnamed(char letter) { return letter == 'q' || letter == 'i'; }

}  // namespace

std::optional<Stack> parse_shaped(std::string_view description, const Pages& pages, Warnings& warnings) {
  std::optional<Shaped> shaped = read_description(description);
  if (!shaped) return std::nullopt;
  const std::optional<std::string> page_axes = take_page_axes(pages, *shaped);
  if (!page_axes) {
    if (pages.count > 1)
      warnings.emplace_back("the shape in its description does not fit its pages, which are taken for z");
    return std::nullopt;
  }
  // A file that was written a page at a time says nothing of how they go together.
  if (shaped->shape.empty() && pages.count > 1) return std::nullopt;
  const Index planes = checked_count(shaped->shape);
  if (planes > pages.count && !shaped->truncated) truncated();
  if (planes < pages.count)
    warnings.push_back(further_images(static_cast<int>(pages.count - planes), "pages of another series"));

  Stack stack{.axes = shaped->axes, .shape = shaped->shape, .samples_are_channels = page_axes->back() == 'c'};
  const std::string named = stack.axes + page_axes->substr(0, 2);
  const bool all_known =
      named.find_first_not_of("tczyx") == named.npos &&
      std::ranges::all_of(named, [&](char letter) { return std::ranges::count(named, letter) == 1; });
  if (all_known && (pages.samples == 1 || page_axes->starts_with("yx"))) {
    stack.page_axes = page_axes->substr(0, 2);
  } else if (std::ranges::all_of(stack.axes, is_unnamed)) {
    stack.axes = positional_axes(stack.shape.size() + 2).substr(0, stack.shape.size());
  } else {
    // Frames are solved apart, which is right for any axis.
    for (std::size_t axis = 0; axis < stack.axes.size(); ++axis)
      if ((stack.axes[axis] != 'c' && stack.axes[axis] != 'z') || stack.axes.find(stack.axes[axis]) < axis)
        stack.axes[axis] = 't';
    warnings.push_back(
        fmt::format("its axes {} are taken for {}yx; `axes` says otherwise", ascii_line(named), stack.axes));
  }
  if (const char samples = page_axes->back(); samples == 'z' || samples == 't')
    warnings.push_back(fmt::format(
        "its {0} axis is stored as colours, and is taken for them; give `axes` with {0} last", samples));
  return stack;
}

}  // namespace proxlens::io
