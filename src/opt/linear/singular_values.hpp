#pragma once

#include "opt/dense.hpp"

namespace proxlens::opt {

double nuclear_norm_of(MatrixView Z);

/// Singular value thresholding (Cai, Candes and Shen, 2010), the prox of the nuclear norm. Singular vectors
/// come from the Gram matrix of Z's shorter side, which is several times quicker than an SVD and loses only
/// the singular values below 1e-8 of the largest.
class SingularValueThresholder {
 public:
  /// `may_track` suits a Z that is near the last one: while the rank is low, one warm-started subspace
  /// iteration replaces the decomposition.
  Vector apply(MatrixView Z, double threshold, bool may_track = false);

  /// Whether the last result came from a whole decomposition.
  bool exact() const { return exact_; }

 private:
  /// The leading right singular vectors of Z, or of its transpose if that is taller, one a row. Empty if
  /// there are too many to be worth tracking.
  Matrix leading_;
  bool exact_ = true;
};

}  // namespace proxlens::opt
