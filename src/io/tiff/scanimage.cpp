/// ScanImage: lines of `name = value`, in the description or in the Software tag. Pages run through the
/// channels, then a slice's frames, then the slices.

#include "io/text.hpp"
#include "io/tiff/acquisition.hpp"

namespace proxlens::io {
namespace {

/// The value of the first setting whose name has one of these endings, which differ among versions.
std::string_view setting(std::string_view header, std::initializer_list<std::string_view> endings) {
  while (!header.empty()) {
    std::string_view value = take_until(header, "\r\n");
    const std::string_view name = trimmed(take_until(value, "="));
    if (std::ranges::any_of(endings, [&](std::string_view ending) { return name.ends_with(ending); }))
      return trimmed(value, {" \0", 2});
  }
  return {};
}

/// The length of a MATLAB vector such as [1;2] or [1 2].
Index length_of_vector(std::string_view vector) {
  Index length = 0;
  while (!vector.empty()) length += !take_until(vector, "[;, ]").empty();
  return length;
}

/// Counts the channels as the pages that share the first frame number; 0 if pages have none.
Index pages_of_first_frame(const Pages& pages) {
  const auto number = [&](Index page) {
    return std::string(setting(pages.tags_of(page).bytes(kDescription), {"frameNumbers"}));
  };
  const std::string first = number(0);
  Index count = 0;
  while (!first.empty() && count < pages.count && number(count) == first) ++count;
  return count < pages.count ? count : 0;
}

}  // namespace

std::optional<Acquisition> parse_scanimage(const Pages& pages) {
  const TagDirectory tags = pages.tags_of(0);
  const std::string description = tags.bytes(kDescription), software = tags.bytes(kSoftware);
  if (!description.starts_with("state.") && !software.starts_with("SI.") &&
      !contains(description, "scanimage.SI"))
    return std::nullopt;
  const std::string header = software + "\n" + description;
  Acquisition scan{.maker = "ScanImage"};
  const Index stated = parse<Index>(setting(header, {".numberOfChannelsSave"}))
                           .value_or(length_of_vector(setting(header, {".channelSave", ".channelsSave"})));
  const Index channels = std::max(stated, pages_of_first_frame(pages));
  const Index slices =
      setting(header, {".hStackManager.enable"}) == "false"
          ? 1
          : parse<Index>(setting(header, {".numberOfZSlices", ".stackNumSlices", ".numSlices"})).value_or(0);
  // A volume that is scanned fast has frames to discard, and one of repeated frames may have been cut short.
  if (channels < 1 || slices < 1 || (slices > 1 && 1.0 * channels * slices != pages.count)) return scan;
  if (slices > 1 && setting(header, {".hFastZ.enable", ".fastZEnable"}).find_first_of("t1") == 0) return scan;
  for (Index page = 0; page < pages.count; ++page) {
    const Index frame = page / channels;
    Acquisition::Coordinates& place = scan.places.emplace_back();
    place.c = static_cast<double>(page % channels);
    (slices > 1 ? place.z : place.t) = static_cast<double>(frame);
  }
  return scan;
}

}  // namespace proxlens::io
