/// Zeiss's LSM, by "Image File Format Description, LSM 5/7". A page holds a plane's channels as its samples.

#include <bit>
#include <cmath>

#include "io/text.hpp"
#include "io/tiff/acquisition.hpp"
#include "io/units.hpp"

namespace proxlens::io {
namespace {

constexpr int kLsmInfo = 34412;
/// Offsets in that tag's structure.
enum Info {
  kSize = 4,
  kRows = 12,
  kSlices = 16,
  kFrames = 24,
  kVoxelX = 40,
  kVoxelY = 48,
  kVoxelZ = 56,
  kChannelColours = 108,
  kInterval = 112,
  kScanInformation = 124,
  kDetectionBands = 204,
  kPositions = 264,
  kTiles = 268
};

std::vector<Attributes> channels_of(const TagDirectory& tags, Index block, Index count) {
  std::vector<Attributes> channels(count, {{"AcquisitionMode", "LaserScanningConfocalMicroscopy"}});
  if (block == 0 || tags.number_at(block + 4, 4) < count) return channels;
  Index colour = block + tags.number_at(block + 12, 4);
  for (Attributes& channel : channels) {
    const std::uint32_t rgba = number_from(tags.text_at(colour, 3), true) << 8 | 0xff;
    channel.emplace_back("Color", std::to_string(static_cast<std::int32_t>(rgba)));
    colour += 4;
  }
  return channels;
}

/// The middle of each channel's detection band.
void read_emissions(const TagDirectory& tags, Index block, std::vector<Attributes>& channels) {
  if (block == 0 || tags.number_at(block, 4) != std::ssize(channels)) return;
  const auto metres = [&](Index i) { return std::bit_cast<double>(tags.number_at(block + 4 + 8 * i, 8)); };
  for (Index c = 0; c < std::ssize(channels); ++c)
    if (const double middle = 1e9 * (metres(2 * c) + metres(2 * c + 1)) / 2;
        middle > 0 && std::isfinite(middle))
      channels[c].emplace_back("EmissionWavelength", shortest(std::round(middle)));
}

/// The objective's NA and immersion, parsed from a name such as "Plan-Apochromat 40x/1.3 Oil DIC". The scan's
/// information is a run of entries, each an identifier, a type and a length before its bytes.
Attributes objective_of(const TagDirectory& tags, Index entry) {
  constexpr Index kObjective = 0x10000004, kMostEntries = 16, kLongestName = 256;
  std::string name;
  for (Index i = 0; entry > 0 && i < kMostEntries && name.empty(); ++i) {
    const Index length = tags.number_at(entry + 8, 4);
    if (tags.number_at(entry, 4) == kObjective)
      name = tags.text_at(entry + 12, std::min(length - 1, kLongestName));
    entry += 12 + length;
  }
  std::string_view rest = name;
  take_until(rest, "/");
  const double aperture = positive_number(take_until(rest, " "));
  if (aperture == 0) return {};
  const std::string_view medium = take_until(rest, " ");
  const char* immersion = medium == "Oil" ? "Oil" : medium == "W" ? "Water" : "Other";
  return {{"LensNA", shortest(aperture)}, {"Immersion", immersion}};
}

}  // namespace

std::optional<Acquisition> parse_lsm(const Pages& pages) {
  const TagDirectory tags = pages.tags_of(0);
  if (!tags.has(kLsmInfo)) return std::nullopt;
  const Index info = tags.entries().at(kLsmInfo).offset;
  const auto integer = [&](Info field) {
    return field < tags.number_at(info + kSize, 4) ? tags.number_at(info + field, 4) : 0;
  };
  const auto count = [&](Info field) { return std::max<Index>(integer(field), 1); };
  const auto real = [&](Info field, double scale) {
    const double value = scale * std::bit_cast<double>(tags.number_at(info + field, 8));
    return std::isfinite(value) && value > 0 ? value : 0;
  };
  Acquisition lsm{.maker = "Zeiss LSM",
                  .frame_seconds = real(kInterval, 1),
                  .splits_samples = true,
                  .objective = objective_of(tags, integer(kScanInformation)),
                  .channels = channels_of(tags, integer(kChannelColours), pages.samples)};
  read_emissions(tags, integer(kDetectionBands), lsm.channels);
  // The rows of a line scan are depths or times.
  if (count(kRows) != pages.height) return lsm;
  lsm.spacing = {real(kVoxelZ, 1e6), real(kVoxelY, 1e6), real(kVoxelX, 1e6)};
  const Index slices = count(kSlices), frames = count(kFrames);
  if (1.0 * slices * frames * count(kPositions) * count(kTiles) != pages.count) return lsm;
  for (Index page = 0; page < pages.count; ++page) {
    const Index volume = page / slices, series = volume / frames;
    lsm.places.push_back({.series = 1.0 * series, .t = 1.0 * (volume % frames), .z = 1.0 * (page % slices)});
  }
  return lsm;
}

}  // namespace proxlens::io
