#pragma once

/// A scene's power spectrum is smooth, so the ripples and gaps in a picture's are its blur's.

#include <Eigen/Core>

#include "estimate/raster.hpp"

namespace proxlens {

/// The mean power of a view's gradient in windows, and its model: scene * transfer + noise, where the
/// logarithm of the scene's is a sum of a few smooth terms.
class Ripples {
 public:
  /// The windows' side, and the longest blur that they show well.
  static constexpr Index kWindow = 96, kLongest = 38;
  /// The highest frequency used, in cycles a window.
  static constexpr Index kTop = 31;
  static constexpr Index kTerms = 9;
  using Terms = Eigen::Vector<float, kTerms>;
  /// By frequency: rows from -top to top, and columns from 0 to top.
  using Plane = Eigen::ArrayXXf;

  /// The frequencies up to `top`.
  struct Band {
    Index top = 0;
    /// The weights sum to 1, and give each octave about its due.
    Plane log_power, noise, weight, radius;
    /// The scene's smooth terms, a column each.
    Eigen::Matrix<float, Eigen::Dynamic, kTerms> basis;

    Plane scene(const Terms& terms) const;
    /// Those of a usual scene that has the right power through this transfer.
    Terms usual_terms(const Plane& transfer) const;
  };

  /// The view's samples are `scale` pixels apart.
  Ripples(const Raster& view, double scale);

  double scale() const { return scale_; }
  Band band(Index top) const;

  /// |H|^2 of a kernel in pixels, as windows blur it.
  Plane transfer(const Raster& kernel) const;
  /// The mean squared error in the logarithm of the power, for the best scene, with the price of its oddness.
  double misfit(const Plane& transfer) const;
  double misfit_with_no_blur() const { return misfit_with_no_blur_; }
  /// The weighted errors with no blur.
  const Plane& unexplained() const { return unexplained_; }

  /// The price of a scene is the sum of these times the squares of its terms' distances from the usual ones.
  static Terms prices();
  static Terms oddness(const Terms& terms);

 private:
  double fit(const Plane& transfer, Plane& errors) const;

  double scale_;
  Band all_;
  Plane unexplained_;
  double misfit_with_no_blur_ = 0;
};

/// exp(-2 pi i frequency place), with a row for each frequency from `first` on, `step` apart.
Eigen::MatrixXcf waves(const Eigen::ArrayXf& places, float first, float step, Index count);

}  // namespace proxlens
