#pragma once

#include "opt/dense.hpp"

namespace proxlens::opt {

double sum_of_singular_values(MatrixView Z);

/// The prox of the nuclear norm: lowers each singular value of Z by `level`, down to 0. Singular vectors come
/// from the Gram matrix of Z's shorter side, which is several times quicker than an SVD and loses only the
/// singular values below 1e-8 of the largest.
class SingularValueShrinker {
 public:
  Vector exactly(MatrixView Z, double level);

  /// For a Z that is near the last one. While few singular values pass the level, one step of subspace
  /// iteration from the last singular vectors takes the place of the decomposition.
  Vector nearly(MatrixView Z, double level);

  /// Whether the last result came from a whole decomposition.
  bool exact() const { return exact_; }

 private:
  Vector shrink(MatrixView Z, double level, bool may_track);

  /// The leading right singular vectors of Z, or of its transpose if that is taller, one a row. Empty if
  /// there are too many to be worth tracking.
  Matrix leading_;
  bool exact_ = true;
};

}  // namespace proxlens::opt
