#pragma once

/// A natural scene's power spectrum is smooth, so the oscillations and zeros in an image's are its blur's.

#include <Eigen/Core>

#include "estimate/raster.hpp"

namespace proxlens::blind {

/// The Welch power spectrum of a view's gradient, and its model: scene * |H|^2 + noise, where log scene is a
/// linear combination of a few smooth basis functions.
class PowerSpectrumModel {
 public:
  /// The side of the Welch windows, and the longest blur that they resolve.
  static constexpr Index kWindow = 96, kMaxBlurLength = 38;
  /// The highest frequency used, in cycles per window, and the bins' spacing in cycles per sample.
  static constexpr Index kMaxFrequency = 31;
  static constexpr float kBin = 1.0F / kWindow;
  static constexpr Index kBasisSize = 9;
  using Coefficients = Eigen::Vector<float, kBasisSize>;
  /// Half of the frequency plane: rows from -max_frequency to max_frequency, columns from 0 to max_frequency.
  using Plane = Eigen::ArrayXXf;

  /// The spectrum up to `max_frequency`.
  struct Band {
    Index max_frequency = 0;
    /// `weight` sums to 1, and falls about as 1 / f to offset the number of high-frequency bins.
    Plane log_power, noise, weight, radius;
    /// The basis functions of the scene's log spectrum, one per column.
    Eigen::Matrix<float, Eigen::Dynamic, kBasisSize> basis;

    Plane scene(const Coefficients& coefficients) const;
    /// The prior mean, with its level set to match the observed power through `transfer`.
    Coefficients initial_coefficients(const Plane& transfer) const;
  };

  /// The view's samples are `scale` pixels apart.
  PowerSpectrumModel(const Raster& view, double scale);

  double scale() const { return scale_; }
  Band band(Index max_frequency) const;

  /// |H|^2 of a full-resolution kernel, including the windows' spectral leakage.
  Plane transfer(const Raster& kernel) const;
  /// The weighted squared residual of the log power plus the scene's prior, minimised over the scene.
  double cost(const Plane& transfer) const;
  double identity_cost() const { return identity_cost_; }
  /// The weighted residual of the fit with no blur.
  const Plane& identity_residual() const { return identity_residual_; }

  /// The scene's Gaussian prior is the sum of prior_precisions * prior_deviation^2.
  static Coefficients prior_precisions();
  static Coefficients prior_deviation(const Coefficients& coefficients);

 private:
  double fit(const Plane& transfer, Plane& residual) const;

  double scale_;
  Band full_band_;
  Plane identity_residual_;
  double identity_cost_ = 0;
};

/// exp(-2 pi i frequency position), with a row for each frequency from `first` on, `step` apart.
Eigen::MatrixXcf fourier_matrix(const Eigen::ArrayXf& positions, float first, float step, Index count);

}  // namespace proxlens::blind
