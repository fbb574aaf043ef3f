#include "estimate/blur.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "core/memory.hpp"
#include "estimate/blind/kernel_search.hpp"
#include "proxlens/error.hpp"

namespace proxlens {
namespace {

constexpr Index kDefaultMaxSide = 161;

}  // namespace

blind::SearchSettings prepare_search(Context& context, const ImageReader& reader,
                                     const BlindOptions& options) {
  constexpr Index kMinSide = 32;
  if (reader.frames().shape().axes() == 3)
    throw Error(reader.name() +
                " is a volume, and a PSF can be estimated only from a photograph; use a widefield or "
                "confocal model, or measure beads with `from_points`");
  const Window area = options.region.value_or(reader.frames().whole(0));
  const Index side = std::min(area.size[kY], area.size[kX]);
  if (side < kMinSide)
    throw Error(
        fmt::format("{}{} is too small to estimate a PSF from: it needs {} pixels a side; give `psf` a "
                    "measured PSF or a model",
                    options.region ? "the `region` of " : "", reader.name(), kMinSide));
  const blind::RegionSelection regions = blind::select_regions(context, reader, area);
  return {
      .source = {reader, regions.saturation_level, options.may_choose_linear},
      .area = area,
      .regions = regions,
      .max_side = std::min(options.size.value_or(std::clamp<Index>(side / 5, 31, kDefaultMaxSide)), side / 2),
      .only = options.kind};
}

Index blind_bytes(std::optional<Index> size) {
  // The views grow with the kernel.
  const double growth = std::max(static_cast<double>(size.value_or(0)) / kDefaultMaxSide, 1.0);
  return static_cast<Index>(48 * kMiB * growth * growth);
}

}  // namespace proxlens
