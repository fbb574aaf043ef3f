#include "estimate/psf_resampling.hpp"

#include <fmt/ranges.h>

#include <cmath>

#include "estimate/raster.hpp"
#include "psf/psf.hpp"

namespace proxlens {
namespace {

/// Files round a voxel's size in different ways, and one that is this far off is likelier wrong than meant.
constexpr double kSame = 1.02, kMostRatio = 10;

/// `steps` are the new samples' distances, in old ones.
Kernel resampled(const Kernel& psf, const std::array<double, 3>& steps) {
  constexpr double kLobes = 3;
  SeparableMap map;
  Kernel out{{.channels = psf.shape.channels}, {}};
  for (const int axis : {kZ, kY, kX}) {
    const Index n = psf.shape.size[axis], centre = n / 2;
    const auto reach = static_cast<Index>(centre / steps[axis]);
    const bool same = steps[axis] == 1;
    out.shape.size[axis] = same ? n : 2 * reach + 1;
    map[axis] =
        resampling(n, out.shape.size[axis], same ? 0 : centre - reach * steps[axis], steps[axis], kLobes);
  }
  Raster channel(psf.shape.size);
  for (Index c = 0; c < psf.shape.channels; ++c) {
    std::copy_n(psf.taps.begin() + c * psf.shape.pixels(), psf.shape.pixels(), channel.values.begin());
    // The filter rings, but light that was nowhere negative stays so.
    const float least = std::ranges::min(channel.values) >= 0 ? 0 : -INFINITY;
    for (const float tap : remap(map, channel).values) out.taps.push_back(std::max(tap, least));
  }
  return out;
}

}  // namespace

std::vector<std::string> match_voxels(Kernel& psf, const std::vector<double>& own,
                                      const std::vector<double>& wanted, const std::string& name) {
  std::array<double, 3> steps{1, 1, 1};
  double worst = 1;
  for (std::size_t i = 1; i <= std::min(own.size(), wanted.size()); ++i) {
    const double step = wanted[wanted.size() - i] / own[own.size() - i], ratio = std::max(step, 1 / step);
    if (psf.shape.size[3 - i] == 1 || ratio < kSame) continue;
    steps[3 - i] = step;
    worst = std::max(worst, ratio);
  }
  if (worst == 1) return {};
  const std::string finding = fmt::format("{} has voxels of {:.4g} um, and the image {:.4g}", name,
                                          fmt::join(own, " x "), fmt::join(wanted, " x "));
  if (worst > kMostRatio) return {finding + "; one of the two must be wrong, so the PSF is used as it is"};
  psf = resampled(psf, steps);
  normalise(psf, name);
  return {finding + ", so it was resampled; --spacing overrules the image's"};
}

}  // namespace proxlens
