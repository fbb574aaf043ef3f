#pragma once

#include "opt/linear/updated_qr.hpp"
#include "opt/method.hpp"

namespace proxlens::opt {

/// h(y) = slope y + l1_weight |y| on an interval that contains 0.
struct Cost {
  double slope = 0;
  double l1_weight = 0;
  double low = -kInfinity;
  double high = kInfinity;
};

/// An active-set method that solves, to rounding,
///
///     min |w|^2 / 2 + ridge |y|^2 / 2 + sum h_i(y_i),   where w = sum y_i atom_i - target.
///
/// This is the lasso, and the dual of every projection onto a polyhedron. It begins with coordinate descent
/// on a growing working set, which is the quickest way when the atoms are well conditioned. Once that has
/// cost as much as a factorisation would, it pivots: the variables inside a linear piece of their h are free,
/// and are solved for exactly while the others enter and leave one at a time. Pivoting ends after finitely
/// many pivots, whatever the scaling, conditioning or rank of the atoms.
///
/// w is updated beside y and not recomputed from it, so it stays accurate when the sum cancels.
class ActiveSet {
 public:
  static constexpr StoppingRule kRule{1'000'000, 1e-12};

  /// `atoms`, one a row, must outlive this.
  ActiveSet(MatrixView atoms, VectorView target, std::vector<Cost> costs, double ridge = 0);

  /// Returns the largest relative violation of the optimality conditions. Throws `Error` if there is no
  /// minimum, which for a dual problem means that the primal is infeasible.
  double step(bool measure);

  /// Warm-starts on a new target and a new `l1_weight` in every cost, keeping y and the factors.
  void change(VectorView target, double l1_weight);

  const Vector& x() const { return y_; }
  const Vector& residual() const { return w_; }

 private:
  /// A variable, and a linear piece of its cost.
  struct Piece {
    Index index;
    double slope, low, high;
  };
  /// The longest feasible step along a direction, and the blocking variable's position.
  struct RatioTest {
    double step;
    Index position;
  };

  Piece piece(Index i, double direction) const;
  double gradient(Index i) const { return dot(row(atoms_, i), w_) + ridge_ * y_[i]; }
  /// The rate at which moving y_i lowers the objective, with the sign of the move.
  double descent_rate(Index i, double smooth_gradient) const;
  /// The size of the terms that `descent_rate` sums.
  double scale(Index i) const;
  bool inside_a_piece(Index i) const;
  double price();

  void coordinate_descent();
  void try_extrapolation(const std::vector<Index>& moving, VectorView guess);

  void start_pivoting();
  void pivot();
  UpdatedQr::Split split(Index i) const;
  bool independent(Index i, const UpdatedQr::Split& column) const;
  void set_free(const Piece& entering, UpdatedQr::Split column);
  void fix(Index position);
  RatioTest advance(const std::vector<Piece>& moving, VectorView direction, double longest);
  void solve_free_variables();
  bool enter(Index i, double direction);

  MatrixView atoms_;
  std::vector<Cost> costs_;
  double ridge_;
  Vector lengths_;
  Vector y_, w_;
  /// A floor added to |w|, and their sum at the last pricing.
  double floor_, size_ = 0;
  /// The variables that violate their optimality condition, worst first, and by how much the worst does.
  std::vector<Index> violators_;
  double violation_ = 0;
  /// The work done, in passes over one atom.
  double work_ = 0;
  Index max_additions_ = 8;

  bool pivoting_ = false;
  std::vector<Piece> free_;
  /// The QR factors of the free atoms; with a ridge, each has sqrt(ridge) in a row of its own.
  UpdatedQr factors_;
  /// The reduced gradient: R^-T times the objective's gradient in the free variables.
  Vector reduced_;
  /// Variables whose violation turned out to be rounding, since the last real move.
  std::vector<bool> stalled_;
};

/// min |x - point|^2 / 2 + sum h_i*(a_i x), solved exactly through its dual, whose costs are the h_i. The
/// iterate is x = point - A^T y. A must outlive the method.
Method exact_dual_method(MatrixView A, VectorView point, std::vector<Cost> costs);

}  // namespace proxlens::opt
