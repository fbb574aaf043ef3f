#pragma once

#include <optional>
#include <vector>

#include "model/noise.hpp"
#include "model/observation.hpp"

namespace proxlens {

/// An upper bound on the noise's spectrum that fine patterns do not raise. Noise has power at all frequencies
/// of a band, and a weave or a screen at few, so the floor is each band's median in windowed 32 x 32 blocks.
class SpectralFloor {
 public:
  /// Samples are divided by `white`.
  explicit SpectralFloor(double white) : white_(white) {}

  /// Skips blocks with missing samples.
  void add(const Observation& crop);
  void merge(const SpectralFloor& other) {
    blocks_.insert(blocks_.end(), other.blocks_.begin(), other.blocks_.end());
  }

  /// If most of this noise's variance stands above the floor, it is a pattern's. This then returns the
  /// variance of the white noise beneath it.
  std::optional<double> beneath_pattern(double variance, const NoiseSpectrum& spectrum) const;

 private:
  double white_;
  std::vector<NoiseSpectrum::Powers> blocks_;
};

}  // namespace proxlens
