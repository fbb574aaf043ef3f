#pragma once

/// Which objects are stars, and how their shape changes over the frame.

#include "sky/seeing/moffat.hpp"

namespace proxlens::sky {

class ShapeField {
 public:
  /// Keeps only the stars among the objects: the narrowest that agree with each other. There must be one
  /// object at least.
  static ShapeField of_the_stars(std::vector<StarFit>& objects, const Extent& frame);

  /// As `Moffat` has it.
  Eigen::Matrix2d spread_at(const Eigen::Vector2d& place) const;
  bool varies() const { return coefficients_.rows() > 1; }

 private:
  ShapeField(const Extent& frame, Index terms) : frame_(frame[kY], frame[kX]), coefficients_(terms, 3) {}

  Eigen::RowVectorXd terms_at(const Eigen::Vector2d& place) const;
  /// Between an object's spread and the field's, as a share of the field's.
  double distance(const StarFit& object) const;
  double usual_distance(const std::vector<StarFit>& objects, const Eigen::ArrayXd& trust) const;
  /// From the objects with these first weights. Returns the distance that is usual.
  double fit(const std::vector<StarFit>& objects, Eigen::ArrayXd trust);

  Eigen::Array2d frame_;
  /// Of a polynomial in the place, for the spread's yy, yx and xx.
  Eigen::MatrixX3d coefficients_;
};

}  // namespace proxlens::sky
