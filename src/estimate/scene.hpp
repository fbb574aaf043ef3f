#pragma once

#include "core/kernel.hpp"
#include "estimate/scene_statistics.hpp"

namespace proxlens {

/// A maximum-likelihood fit of |H|^2 amplitude^2 / D^slope + noise^2 to an image's power spectrum, where H is
/// the OTF and D the Laplacian's spectrum.
class SceneModel {
 public:
  /// `noise` is an initial standard deviation. `revise` raises it to the spectrum's level past the blur's
  /// cutoff, which is higher for filtered noise, such as JPEG's.
  SceneModel(const SceneStatistics& statistics, const Kernel& kernel,
             const std::array<double, 3>& axis_weights, double noise, bool revise);

  double noise() const { return noise_; }
  /// The amplitude fitted at the default slope.
  double amplitude() const { return amplitude_; }
  /// The fitted slope minus the default: positive for smooth scenes.
  double smoothness() const { return best_.slope - default_slope_; }

  /// The fraction of frequencies at which the blurred scene exceeds this noise: the mean Wiener gain.
  double resolved_fraction(double noise) const;
  /// The RMS error of the Wiener filter at this noise.
  double expected_error(double noise) const;
  /// The scene's power at a value of D, with the fitted slope.
  double power(double laplacian) const;

  /// The negative log-likelihood of the whole spectrum, down to its lowest frequencies, by which PSFs
  /// compare.
  static double cost_of(const SceneStatistics& statistics, const Kernel& kernel, double noise);

 private:
  /// A bin of frequencies with similar D and |H|^2, and their means.
  struct Band {
    double count = 0, laplacian = 0, transfer = 0, power = 0;
  };
  struct Fit {
    double slope = 0, squared_amplitude = 0, variance = 0, cost = 0;
  };

  /// Fits the amplitude, and the noise variance too if `variance` is 0.
  Fit fit(double slope, double variance) const;
  Fit fit_slope(double variance) const;
  double variance_in_stopband() const;
  double default_power(const Band& band) const;

  /// Sorted by D. Bands before `first_fitted_` are too coarse for the power law.
  std::vector<Band> bands_;
  std::size_t first_fitted_ = 0;
  double default_slope_;
  double noise_, amplitude_ = 0;
  Fit best_;
};

}  // namespace proxlens
