#pragma once

#include "opt/dense.hpp"

/// The cubic-cost algebra, which Eigen does.
namespace proxlens::opt {

/// A B
Matrix product(MatrixView A, MatrixView B);
/// A^T A
Matrix gram(MatrixView A);

/// S = L L^T
class Cholesky {
 public:
  /// Empty unless S is positive definite to working precision.
  static std::optional<Cholesky> of(Matrix S);
  /// S^-1 b
  Vector solve(VectorView b) const;

 private:
  explicit Cholesky(Matrix lower) : lower_(std::move(lower)) {}

  Matrix lower_;
};

struct Eigenpairs {
  /// From the largest down.
  Vector values;
  /// One a row.
  Matrix vectors;
};

Eigenpairs symmetric_eigenpairs(MatrixView S);

/// The solutions of A x = b, as far as A's rank can be told in double.
struct AffineSet {
  /// The solution of least norm.
  Vector point;
  /// An orthogonal matrix: its first `rank` rows span A's rows, and the others A's null space.
  Matrix basis;
  Index rank = 0;
  /// If not, `point` meets only `rank` of the equations.
  bool consistent = true;

  MatrixView normals() const { return rows(basis, 0, rank); }
  MatrixView directions() const { return rows(basis, rank, basis.rows - rank); }
};

enum class Basis { normals_only, whole };

/// A's rows should have norms up to about 1: what is left of one below 1e-13 counts as rounding.
AffineSet solve_equations(MatrixView A, VectorView b, Basis wanted);

}  // namespace proxlens::opt
