#pragma once

/// Star-galaxy separation, and a polynomial model of the PSF's shape over the field.

#include "sky/seeing/moffat.hpp"

namespace proxlens::sky {

class ShapeField {
 public:
  /// Fits the field and erases all but the stars: the narrowest objects that agree in shape. `objects` must
  /// not be empty.
  static ShapeField fit_stellar_locus(std::vector<StarFit>& objects, const Extent& frame);

  static ShapeField round(double fwhm, const Extent& frame);

  /// The `Moffat::shape_matrix` at a position in the frame.
  Eigen::Matrix2d shape_matrix_at(const Eigen::Vector2d& position) const;
  bool varies() const { return coefficients_.rows() > 1; }

 private:
  ShapeField(const Extent& frame, Index terms) : frame_(frame[kY], frame[kX]), coefficients_(terms, 3) {}

  Eigen::RowVectorXd basis_at(const Eigen::Vector2d& position) const;
  /// The relative Frobenius distance of an object's shape matrix from the field's.
  double distance(const StarFit& object) const;
  double median_distance(const std::vector<StarFit>& objects, const Eigen::ArrayXd& robust_weights) const;
  /// Iteratively reweighted least squares from these initial weights. Returns the median distance.
  double fit(const std::vector<StarFit>& objects, Eigen::ArrayXd robust_weights);

  Eigen::Array2d frame_;
  /// The polynomial's coefficients, one column each for the shape matrix's yy, yx and xx.
  Eigen::MatrixX3d coefficients_;
};

}  // namespace proxlens::sky
