#include "sky/sky_floor.hpp"

#include <algorithm>
#include <cmath>

#include "core/statistics.hpp"

namespace proxlens::sky {
namespace {

/// In blocks. A block's level answers for all that its bell reaches.
constexpr Index kReach = 3;
/// Sharpening may make the darkest place so many times as dark, against its surroundings.
constexpr float kDeepening = 2.5F;

/// From blocks to samples, by bells whose standard deviation is a block.
AxisMatrix spreading(Index blocks, Index block, Index samples, Index start) {
  constexpr Index kTails = 5;
  AxisMatrix matrix{.columns = blocks};
  for (Index i = 0; i < samples; ++i) {
    const double place = (i - start + 0.5) / block - 0.5;
    const Index middle = std::clamp<Index>(std::lround(place), 0, blocks - 1);
    const Index first = std::max<Index>(middle - kTails, 0), last = std::min(middle + kTails, blocks - 1);
    // Taken against the middle one's, so that none is left of nothing in a wide margin.
    const auto bell = [&](Index j) {
      return std::exp((std::pow(middle - place, 2) - std::pow(j - place, 2)) / 2);
    };
    double sum = 0;
    for (Index j = first; j <= last; ++j) sum += bell(j);
    for (Index j = first; j <= last; ++j) matrix.add(j, bell(j) / sum);
    matrix.end_row();
  }
  return matrix;
}

}  // namespace

SkyFloor::SkyFloor(const Raster& smooth, double fwhm)
    : block_(std::max<Index>(std::lround(2 * fwhm), 6)),
      levels_({1, ceil_div(smooth.shape.height(), block_), ceil_div(smooth.shape.width(), block_)}) {
  Raster least(levels_.shape.size), middle(levels_.shape.size);
  std::ranges::fill(least.values, INFINITY);
  for_each_position(smooth.shape.size, [&](const Extent& at) {
    const Extent block{0, at[kY] / block_, at[kX] / block_};
    least[block] = std::min(least[block], smooth[at]);
    if (at[kY] % block_ <= block_ / 2 && at[kX] % block_ <= block_ / 2) middle[block] = smooth[at];
  });
  std::vector<float> around;
  for_each_position(levels_.shape.size, [&](const Extent& block) {
    float darkest = INFINITY;
    around.clear();
    for_each_near(levels_.shape, block, {0, kReach, kReach}, [&](const Extent& near) {
      darkest = std::min(darkest, least[near]);
      around.push_back(middle[near]);
    });
    const float usual = median(around);
    levels_[block] = usual - kDeepening * (usual - darkest);
  });
}

Raster SkyFloor::drawn(const Extent& size, const Extent& frame) const {
  const auto along = [&](int axis) {
    return spreading(levels_.shape.size[axis], block_, size[axis], frame[axis]);
  };
  return remap({resampling(1, 1, 0), along(kY), along(kX)}, levels_);
}

}  // namespace proxlens::sky
