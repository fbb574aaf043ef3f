#include "sky/sky_floor.hpp"

#include <algorithm>
#include <cmath>

#include "core/statistics.hpp"

namespace proxlens::sky {
namespace {

struct Parameters {
  static constexpr int kBlockInFwhm = 2;       // finer bounds ringing better, but follows sources
  static constexpr int kMinBlockPixels = 6;    // keeps the mesh off the noise in sharp seeing
  static constexpr Index kNeighbourhood = 3;   // blocks; the reach of a block's Gaussian
  static constexpr float kDepthFactor = 2.5F;  // how much deconvolution may deepen a dust lane
};

/// Upsamples from blocks to pixels with Gaussian weights, sigma = one block.
AxisMatrix gaussian_upsampling(Index blocks, Index block, Index samples, Index start) {
  constexpr Index kTails = 5;
  AxisMatrix matrix{.columns = blocks};
  for (Index i = 0; i < samples; ++i) {
    const double position = (i - start + 0.5) / block - 0.5;
    const Index middle = std::clamp<Index>(std::lround(position), 0, blocks - 1);
    const Index first = std::max<Index>(middle - kTails, 0), last = std::min(middle + kTails, blocks - 1);
    // Relative to the nearest block's weight, to avoid underflow in a wide margin.
    const auto gaussian = [&](Index j) {
      return std::exp((std::pow(middle - position, 2) - std::pow(j - position, 2)) / 2);
    };
    double sum = 0;
    for (Index j = first; j <= last; ++j) sum += gaussian(j);
    for (Index j = first; j <= last; ++j) matrix.add(j, gaussian(j) / sum);
    matrix.end_row();
  }
  return matrix;
}

}  // namespace

SkyFloor::SkyFloor(const Raster& smooth, double fwhm)
    : block_(std::max<Index>(std::lround(Parameters::kBlockInFwhm * fwhm), Parameters::kMinBlockPixels)),
      levels_({1, ceil_div(smooth.shape.height(), block_), ceil_div(smooth.shape.width(), block_)}) {
  Raster minima(levels_.shape.size), middle(levels_.shape.size);
  std::ranges::fill(minima.values, INFINITY);
  for_each_position(smooth.shape.size, [&](const Extent& at) {
    const Extent block{0, at[kY] / block_, at[kX] / block_};
    minima[block] = std::min(minima[block], smooth[at]);
    if (at[kY] % block_ <= block_ / 2 && at[kX] % block_ <= block_ / 2) middle[block] = smooth[at];
  });
  constexpr Extent kReach{0, Parameters::kNeighbourhood, Parameters::kNeighbourhood};
  std::vector<float> around;
  for_each_position(levels_.shape.size, [&](const Extent& block) {
    float local_minimum = INFINITY;
    around.clear();
    for_each_near(levels_.shape, block, kReach, [&](const Extent& near) {
      local_minimum = std::min(local_minimum, minima[near]);
      around.push_back(middle[near]);
    });
    const float local_median = median(around);
    levels_[block] = local_median - Parameters::kDepthFactor * (local_median - local_minimum);
  });
}

Raster SkyFloor::render(const Extent& size, const Extent& frame) const {
  const auto along = [&](int axis) {
    return gaussian_upsampling(levels_.shape.size[axis], block_, size[axis], frame[axis]);
  };
  return remap(planar_map(along), levels_);
}

}  // namespace proxlens::sky
