#pragma once

/// The Moffat (1969) profile, and its fit to one star.

#include <Eigen/Core>

#include "estimate/raster.hpp"

namespace proxlens::sky {

/// (1 + (2^(1 / beta) - 1) d' S^-1 d)^-beta at an offset d = (y, x), averaged over a pixel.
struct Moffat {
  /// The shape matrix's eigenvalues are the squared half widths at half maximum. It is S plus what a pixel
  /// adds.
  Eigen::Matrix2d shape_matrix = Eigen::Matrix2d::Identity();
  double beta = 3;

  double operator()(const Eigen::Vector2d& offset) const;
  /// What radii are counted in: the FWHM, but enough pixels to show the wings and the sky.
  double scale() const;
  double fwhm() const;
  double integral() const;
  /// The radius that encloses all but this fraction of the flux.
  double enclosing_radius(double fraction) const;
};

/// A postage stamp, and its fitted Moffat profile and sky plane.
struct StarFit {
  /// The cut-out, with the star near its centre. NaN at masked pixels.
  Raster stamp;
  /// The stamp's centre in frame coordinates.
  Eigen::Vector2d origin;
  /// The robust RMS of the residuals round the star: noise and confusion.
  double residual_rms = 0;

  Moffat profile;
  double peak = 0;
  /// The centroid, from the stamp's centre.
  Eigen::Vector2d offset = Eigen::Vector2d::Zero();
  /// The sky's level, and its slopes along y and x.
  Eigen::Vector3d sky_plane = Eigen::Vector3d::Zero();

  enum class Shape { free, fixed };
  /// Robustly fits all but beta, so that neighbours and diffraction spikes count for little. Returns the
  /// loss, which is infinite if the object is not a star.
  double refine(Shape shape, double radius_in_fwhm);

  double snr() const { return peak / residual_rms; }
  Eigen::Vector2d position() const { return origin + offset; }
  /// The stamp minus the fit, per unit flux, resampled to a square centred `phase` from the star.
  Raster residual(Index half_width, const Eigen::Vector2d& phase) const;

 private:
  Eigen::Vector2d from_centre(const Extent& at) const;
};

}  // namespace proxlens::sky
