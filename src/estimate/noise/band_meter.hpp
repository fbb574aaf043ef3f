#pragma once

#include <optional>
#include <vector>

#include "model/noise.hpp"
#include "model/observation.hpp"

namespace proxlens {

/// Noise of any spectrum, in solving units.
struct ShapedNoise {
  double variance = 0;
  NoiseSpectrum spectrum;
};

/// Measures noise that is not white. At low frequencies even the quietest blocks hold some of the scene, and
/// no formula says how much. But noise is alike in all blocks, has much colour, and has a spectrum that
/// levels off, and a scene does none of these. So three small networks, fitted to simulated cameras and
/// instruments by `tools/calibrate`, read the noise from the spectra of ever busier groups of 16 x 16
/// blocks.
class BandMeter {
 public:
  /// Samples are divided by `white`. The three channels of a `colour` picture are taken together, and any
  /// others each as a grey one.
  BandMeter(double white, bool colour) : white_(white), colour_(colour) {}

  /// Blocks with missing samples are passed over.
  void add(const Observation& crop);

  /// Of a sample of weight 1. Empty if there are too few blocks to tell.
  std::optional<ShapedNoise> noise() const;
  /// Likewise empty.
  VarianceCurve by_level() const;
  /// How unevenly the scene's detail is spread: the logarithm of its mean power over its geometric mean.
  double sparsity() const;

  /// What the network is given, and the logarithm of the power that its inputs and outputs are relative to.
  struct Features {
    std::vector<float> values;
    double reference = 0;
  };
  std::optional<Features> features() const;
  /// What it should answer for an image that is noise alone, before the reference is taken off.
  std::vector<double> plain_answer() const;

 private:
  struct Measured {
    /// Of the channels' mean, and of what is left; each would be the variance for white noise.
    NoiseSpectrum::Powers luma{}, chroma{};
    double mean = 0;
    /// The largest share of a channel's samples.
    double most_clipped = 0;
  };

  std::vector<Measured> usable() const;
  std::optional<Features> features_of(std::vector<Measured> blocks) const;
  std::optional<ShapedNoise> noise_of(std::vector<Measured> blocks) const;

  double white_;
  bool colour_;
  std::vector<Measured> blocks_;
};

}  // namespace proxlens
