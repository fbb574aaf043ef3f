#pragma once

#include <vector>

#include "model/observation.hpp"

namespace proxlens {

/// The noise's variance among blocks of like brightness, in solving units.
struct VarianceSample {
  double level = 0, variance = 0;
  /// How many blocks it was measured in.
  double blocks = 0;
};

/// Measures white noise where an image is quietest. In each 8 x 8 block the low half of the DCT says how busy
/// the scene is, and the high half, whose noise is independent of the low half's, gives the variance.
class NoiseMeter {
 public:
  /// Samples are divided by `white`. `quantum` is the least step between two of their values, or 0.
  NoiseMeter(double white, double quantum) : white_(white), quantum_(quantum) {}

  /// Blocks with missing samples are passed over.
  void add(const Observation& crop);

  /// Of a sample of weight 1. It is 0 if no block would do.
  double variance() const;
  /// From the darkest blocks to the brightest. Clipped ones count if asked for, as a count of zero is no
  /// clip.
  std::vector<VarianceSample> by_level(bool with_clipped) const;
  /// The level that this share of the blocks lies below.
  double level(double share) const;
  /// Whether it was drawn, as a screenshot is: exactly flat but for clean edges, with no noise at all.
  bool is_drawn() const;

 private:
  struct Measured {
    double low = 0, high = 0, mean = 0;
    bool clipped = false;
  };

  std::vector<Measured> usable(bool with_clipped) const;

  double white_, quantum_;
  std::vector<Measured> blocks_;
  /// Those whose samples are all the same, and those that have clean edges in them.
  Index flat_ = 0, drawn_ = 0;
};

}  // namespace proxlens
