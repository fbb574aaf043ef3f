#include "guarantees/light.hpp"

#include <cmath>

namespace proxlens::guarantees {
namespace {

struct Parameters {
  static constexpr double kSigma = 16;        // pixels; less brings back coarse noise
  static constexpr double kSignificance = 2;  // standard errors of a local mean
  /// How far a Gaussian sample lies beyond the level that clipped it, in standard deviations, where that
  /// level is one to two from the mean.
  static constexpr double kMeanExcess = 0.5;
};

/// The PSF's standard deviation along each axis.
Position spread_of(const Kernel& psf) {
  Position variance{};
  for_each_position(psf.shape.size, [&](const Extent& at) {
    for (const int axis : {kZ, kY, kX}) {
      const Index offset = at[axis] - psf.shape.size[axis] / 2;
      variance[axis] += std::abs(psf(0, at)) * static_cast<double>(offset * offset);
    }
  });
  for (double& along : variance) along = std::sqrt(along);
  return variance;
}

}  // namespace

LocalMean::LocalMean(const Extent& blocks, const Kernel& psf) {
  const Position spread = spread_of(psf);
  for (const int axis : {kZ, kY, kX}) {
    const double sigma = axis == kZ ? std::max(spread[kZ], 0.1)
                                    : std::max(spread[axis], Parameters::kSigma) / BlockSums::kSide;
    map_[axis] = gaussian_smoothing(blocks[axis], kFwhmPerSigma * sigma);
    double squares = 0;
    for (const auto& [column, weight] : map_[axis].row(blocks[axis] / 2)) squares += weight * weight;
    effective_blocks_ /= squares;
  }
}

BlockMap missing_light(const Blocks& blocks, const LocalMean& mean, double limit) {
  BlockMap all;
  bool any = false;
  for (Index c = 0; c < blocks.channels(); ++c) {
    const Raster counts = mean(blocks(BlockSums::count, c)), squares = mean(blocks(BlockSums::squares, c)),
                 censored = mean(blocks(BlockSums::censored, c));
    Raster residual = blocks(BlockSums::residual, c);
    const auto most = static_cast<float>(limit * BlockSums::kSide * BlockSums::kSide);
    for (float& sum : residual.values) sum = std::clamp(sum, -most, most);
    std::vector<float>& light = all.emplace_back(mean(residual)).values;
    for (std::size_t i = 0; i < light.size(); ++i) {
      const double count = std::max<double>(counts.values[i], 1e-9), measured = light[i] / count;
      const double variance = std::max(squares.values[i] / count - measured * measured, 0.0);
      // Clipped noise has a mean of its own, which is no light of the scene's.
      const double bias = -Parameters::kMeanExcess * std::sqrt(variance) * censored.values[i] / count;
      const double lost = measured - std::clamp(measured, std::min(bias, 0.0), std::max(bias, 0.0));
      // Breiman's (1995) garrote.
      const double noise = Parameters::kSignificance * Parameters::kSignificance * variance /
                           (count * mean.effective_blocks());
      light[i] = lost * lost > noise && count > 1 ? static_cast<float>(lost - noise / lost) : 0;
      any = any || light[i] != 0;
    }
  }
  return any ? all : BlockMap();
}

}  // namespace proxlens::guarantees
