#pragma once

#include <vector>

#include "model/observation.hpp"

namespace proxlens {

/// The noise variance in one intensity bin, in solving units.
struct VarianceSample {
  double level = 0, variance = 0;
  /// The number of blocks averaged.
  double blocks = 0;
};

/// Estimates white noise from the flattest 8 x 8 blocks (after Ponomarenko et al., 2007). The low DCT
/// frequencies rank the blocks, and the high ones, whose noise is independent, give the variance.
class WhiteNoiseEstimator {
 public:
  /// Samples are divided by `white`. `quantum` is their quantisation step, or 0.
  WhiteNoiseEstimator(double white, double quantum) : white_(white), quantum_(quantum) {}

  /// Skips blocks with missing samples.
  void add(const Observation& crop);
  void merge(const WhiteNoiseEstimator& other);

  /// The variance of a sample of weight 1; 0 if no block is usable.
  double variance() const;
  /// The variance per intensity bin, darkest first. `with_clipped` suits counts, where zero is not clipping.
  std::vector<VarianceSample> by_level(bool with_clipped) const;
  /// A quantile of the block means.
  double level(double fraction) const;
  /// Whether the image is noise-free and piecewise constant, as a screenshot is.
  bool is_synthetic() const;

 private:
  struct BlockStatistics {
    double low = 0, high = 0, mean = 0;
    bool clipped = false;
  };

  std::vector<BlockStatistics> usable(bool with_clipped) const;

  double white_, quantum_;
  std::vector<BlockStatistics> blocks_;
  /// The numbers of constant blocks and of blocks with noise-free edges.
  Index flat_ = 0, synthetic_ = 0;
};

}  // namespace proxlens
