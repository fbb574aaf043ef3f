#pragma once

/// Moffat's profile (1969), and its fit to one star.

#include <Eigen/Core>

#include "estimate/raster.hpp"

namespace proxlens::sky {

/// (1 + (2^(1 / beta) - 1) d' spread^-1 d)^-beta, at an offset d = (y, x).
struct Moffat {
  /// Its eigenvalues are the squares of the half widths at half maximum.
  Eigen::Matrix2d spread = Eigen::Matrix2d::Identity();
  double beta = 3;

  double operator()(const Eigen::Vector2d& offset) const;
  double fwhm() const;
  double integral() const;
  /// The radius that holds all but this share of the light.
  double radius_leaving(double share) const;
};

/// A cut-out, and the profile on a plane that fits it.
struct StarFit {
  /// NaN where it is unknown. The star is near its centre.
  Raster stamp;
  /// Where that centre is in the frame.
  Eigen::Vector2d origin;
  /// The standard deviation of all that the fit leaves unexplained round the star, noise or not.
  double clutter = 0;

  Moffat profile;
  double peak = 0;
  /// From the stamp's centre.
  Eigen::Vector2d offset = Eigen::Vector2d::Zero();
  /// Its level, and its slopes along y and x.
  Eigen::Vector3d plane = Eigen::Vector3d::Zero();

  enum class Shape { free, fixed };
  /// Improves all but beta, within so many widths of the star. Neighbours and spikes count for little.
  /// Returns the misfit, which is infinite if it is no star.
  double improve(Shape shape, double widths);

  double contrast() const { return peak / clutter; }
  Eigen::Vector2d place() const { return origin + offset; }
  /// The stamp less the fit, over the star's flux, with the star at the centre of a square that reaches so
  /// far.
  Raster residual(Index reach) const;

 private:
  Eigen::Vector2d from_centre(const Extent& at) const;
};

}  // namespace proxlens::sky
