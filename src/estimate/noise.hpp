#pragma once

#include <vector>

#include "core/shape.hpp"

namespace proxlens {

/// Measures noise where an image is quietest. In each 8 x 8 block the low half of the DCT says how busy the
/// scene is, and the high half, whose noise is independent of the low half's, gives the variance.
class NoiseMeter {
 public:
  /// Samples are divided by `unit`. Blocks with missing samples, or clipped ones, are passed over.
  void add(const Strided<const float>& samples, double unit);

  /// Both are 0 if no block would do.
  double variance() const;
  /// Variance over mean, which for Poisson noise is the size of one photon.
  double dispersion() const;

 private:
  struct Block {
    double low, high, mean;
    bool clipped;
  };

  std::vector<Block> blocks_;
};

}  // namespace proxlens
