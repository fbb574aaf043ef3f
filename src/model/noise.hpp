#pragma once

/// The two ways in which real noise is not that of the textbook.

#include <array>
#include <string>
#include <vector>

namespace proxlens {

/// The noise's variance by the light, both in solving units: straight between its knots, level below the
/// first, and going on upwards past the last. Photon and read noise, a + b light, need just two.
struct VarianceCurve {
  /// Rising; or empty, if the variance is the same everywhere.
  std::vector<double> levels;
  /// Positive.
  std::vector<double> variances;

  double operator()(double level) const;
  bool empty() const { return levels.empty(); }
};

/// How demosaicing, noise reduction, compression or registration have shaped the noise within a plane.
struct NoiseSpectrum {
  static constexpr int kBands = 5;
  /// Where each ring of frequencies ends, in cycles a pixel.
  static constexpr std::array<double, kBands> kBandEnds{0.07, 0.135, 0.25, 0.375, 0.71};
  using Powers = std::array<double, kBands>;

  /// Over the variance.
  Powers powers{1, 1, 1, 1, 1};
  /// Between two colours of one pixel.
  double colour_correlation = 0;

  bool is_white() const { return powers == NoiseSpectrum{}.powers; }
  /// At so many cycles a pixel.
  double power(double frequency) const;
  /// Between a sample and the next along a row.
  double neighbour_correlation() const;
};

/// What a prior that goes on from the convex solve is told of a picture.
struct NoiseProfile {
  /// The white noise that would do as much harm as there is, and the error that Wiener's filter would leave.
  double deviation = 1, error = 1;
  /// The noise's variance grows as 1 + bend (light - black), and is that one's at the typical level.
  double black = 0, bend = 0, typical_level = 0;
  /// The level of white, or 0 if the picture has none; and the samples' standard deviation.
  double white = 0, contrast = 1;
  NoiseSpectrum spectrum;
  bool blurred = false;
  double psf_norm = 1;
  /// Whether the PSF was estimated from the picture, and so is rough.
  bool blind = false;
  /// The share of the network's correction that is taken.
  double trust = 1;
};

/// "correlated 0.61 between neighbours"
std::string describe(const NoiseSpectrum& spectrum);

}  // namespace proxlens
