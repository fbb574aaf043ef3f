#include "sky/sky_floor.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/statistics.hpp"
#include "sky/optics.hpp"

namespace proxlens::sky {
namespace {

struct Parameters {
  static constexpr int kBlockInFwhm = 2;        // finer bounds ringing better, but follows sources
  static constexpr double kMinSmoothing = 3;    // pixels; keeps the minima off the noise
  static constexpr int kMinBlockPixels = 6;     // keeps the mesh off the noise in sharp seeing
  static constexpr Index kNeighbourhood = 3;    // blocks; the reach of a block's Gaussian
  static constexpr double kRimQuantile = 0.35;  // a lane covers less of the neighbourhood
  static constexpr float kDepthFactor = 1.8F;   // how much deconvolution may deepen a dust lane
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

Array upsampled(Backend& backend, const Raster& levels, Index block, const Extent& size,
                const Extent& frame) {
  const auto along = [&](int axis) {
    return gaussian_upsampling(levels.shape.size[axis], block, size[axis], frame[axis]);
  };
  // Along x first, while there are few rows.
  const SeparableMap same =
      shift_map({1, levels.shape.height(), size[kX]}, {1, levels.shape.height(), size[kX]}, {});
  return remapped(backend, {same[kZ], along(kY), same[kX]},
                  uploaded(backend, remap({same[kZ], same[kY], along(kX)}, levels)));
}

Index block_for(double fwhm) {
  return std::max<Index>(std::lround(Parameters::kBlockInFwhm * fwhm), Parameters::kMinBlockPixels);
}

double smoothing_for(double fwhm) { return std::max(fwhm, Parameters::kMinSmoothing); }

/// Of the intensity, smoothed as much as the seeing has.
Raster block_minima(Backend& backend, const Raster& intensity, double fwhm) {
  const Raster smooth = gaussian_filter(backend, without_gaps(intensity), smoothing_for(fwhm));
  const Index block = block_for(fwhm), width = smooth.shape.width();
  Raster minima({1, ceil_div(smooth.shape.height(), block), ceil_div(width, block)});
  std::ranges::fill(minima.values, INFINITY);
  for_each_position({1, smooth.shape.height(), minima.shape.width()}, [&](const Extent& at) {
    float& least = minima.row(at[kY] / block)[at[kX]];
    for (Index x = at[kX] * block; x < std::min((at[kX] + 1) * block, width); ++x)
      least = std::min(least, smooth.row(at[kY])[x]);
  });
  return minima;
}

/// An erosion or a dilation by a square.
Raster morphological_filter(Raster levels, Index reach, const auto& pick) {
  for (const Extent& along : {Extent{0, reach, 0}, Extent{0, 0, reach}}) {
    const Raster before = levels;
    for_each_position(levels.shape.size, [&](const Extent& at) {
      for_each_near(levels.shape, at, along,
                    [&](const Extent& near) { levels[at] = pick(levels[at], before[near]); });
    });
  }
  return levels;
}

}  // namespace

SkyFloor::SkyFloor(Backend& backend, const Raster& intensity, double fwhm) : block_(block_for(fwhm)) {
  Raster minima = block_minima(backend, intensity, fwhm);
  // A lane is darker than most of what is round it. A slope, a halo or a gap between stars is not.
  Raster rims(minima.shape.size);
  std::vector<float> around;
  for_each_position(minima.shape.size, [&](const Extent& at) {
    around.clear();
    for_each_near(minima.shape, at, {0, Parameters::kNeighbourhood, Parameters::kNeighbourhood},
                  [&](const Extent& near) { around.push_back(minima[near]); });
    rims[at] = quantile(around, Parameters::kRimQuantile);
  });
  combine(rims, morphological_filter(morphological_filter(minima, 1, std::ranges::max), 1, std::ranges::min),
          std::ranges::min);
  // Noise of 1 leaves this much after the smoothing. It scatters the minima, and lowers the least by 3 times
  // that.
  const auto noise =
      static_cast<float>(kFwhmPerSigma / (2 * std::sqrt(std::numbers::pi) * smoothing_for(fwhm)));
  combine(minima, rims, [&](float level, float rim) {
    return level + noise - (Parameters::kDepthFactor - 1) * std::max(rim - level - 2 * noise, 0.0F);
  });
  levels_ = morphological_filter(minima, Parameters::kNeighbourhood, std::ranges::min);
}

Array SkyFloor::render(Backend& backend, const Extent& size, const Extent& frame) const {
  return upsampled(backend, levels_, block_, size, frame);
}

}  // namespace proxlens::sky
