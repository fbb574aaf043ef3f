#pragma once

#include <optional>
#include <vector>

#include "model/noise.hpp"
#include "model/observation.hpp"

namespace proxlens {

/// The variance and spectrum of spatially correlated noise, in solving units.
struct CorrelatedNoise {
  double variance = 0;
  NoiseSpectrum spectrum;
};

/// Estimates correlated noise from the DCT spectra of 16 x 16 blocks, grouped by activity. At low frequencies
/// even the flattest blocks contain signal, and no formula separates the two. But unlike a scene, noise is
/// stationary, has strong chroma, and has a spectrum that flattens. An ensemble of three MLPs, trained on
/// simulated cameras and instruments by `tools/calibrate`, regresses the noise spectrum.
class CorrelatedNoiseEstimator {
 public:
  /// Samples are divided by `white`. With `colour`, three channels are analysed as luma and chroma.
  CorrelatedNoiseEstimator(double white, bool colour) : white_(white), colour_(colour) {}

  /// Skips blocks with missing samples.
  void add(const Observation& crop);
  void merge(const CorrelatedNoiseEstimator& other) {
    blocks_.insert(blocks_.end(), other.blocks_.begin(), other.blocks_.end());
  }

  /// The noise of a sample of weight 1; empty if there are too few blocks.
  std::optional<CorrelatedNoise> noise() const { return noise_of(usable()); }
  /// The variance as a function of intensity; empty if there are too few blocks.
  VarianceCurve by_level() const;
  /// The sparsity of the scene's detail: log(arithmetic mean / geometric mean) of the block power.
  double sparsity() const;

  /// The network's input, and the log power that its inputs and outputs are relative to.
  struct Features {
    std::vector<float> values;
    double reference = 0;
  };
  std::optional<Features> features() const { return features_of(usable()); }
  /// The training target, for an image of pure noise, before the reference is subtracted.
  std::vector<double> training_target() const;

 private:
  struct BlockStatistics {
    /// Band powers of the channel mean and of the remainder; each equals the variance for white noise.
    NoiseSpectrum::Powers luma{}, chroma{};
    double mean = 0;
    /// The largest clipped fraction of any channel.
    double max_clipped = 0;
  };

  std::vector<BlockStatistics> usable() const;
  std::optional<Features> features_of(std::vector<BlockStatistics> blocks) const;
  std::optional<CorrelatedNoise> noise_of(std::vector<BlockStatistics> blocks) const;

  double white_;
  bool colour_;
  std::vector<BlockStatistics> blocks_;
};

}  // namespace proxlens
