// Basis pursuit and its analysis forms: the solution of A x = b with the least 1-norm.

#include <algorithm>
#include <cmath>
#include <utility>

#include "opt/active_set.hpp"
#include "opt/checks.hpp"
#include "opt/first_order.hpp"
#include "opt/linear/decompositions.hpp"
#include "solvers/augmented_lagrangian.hpp"

namespace proxlens::opt {
namespace {

/// min |x|_1 with Q x = Q point, for Q with orthonormal rows, as a `Constrained` problem. Its augmented
/// Lagrangian is a lasso, which is solved exactly: this is Bregman iteration (Yin, Osher, Goldfarb and
/// Darbon, 2008), which ends after finitely many multiplier updates.
class Bregman {
 public:
  Bregman(MatrixView Q, VectorView point)
      : columns_(transposed(Q)),
        b_(Q * point),
        z_(Q.rows),
        base_lambda_(norm(b_ * Q, kInfinity) / 10),
        lasso_(columns_, b_, std::vector<Cost>(Q.columns, {.l1_weight = base_lambda_})) {}

  InnerResult minimise_inner(double penalty) {
    const double lambda = base_lambda_ / penalty;
    if (std::exchange(multiplier_changed_, false)) lasso_.change(b_ - lambda * z_, lambda);
    const double violation = lasso_.step(true);
    return {violation <= ActiveSet::kRule.tolerance, violation,
            relative(distance(x() * columns_, b_), norm(b_))};
  }

  void update_multiplier(double penalty) {
    if (base_lambda_ > 0) z_ = (penalty / base_lambda_) * lasso_.residual();
    multiplier_changed_ = true;
  }

  const Vector& x() const { return lasso_.x(); }

 private:
  Matrix columns_;
  Vector b_, z_;
  /// The lasso's lambda at a penalty of 1.
  double base_lambda_;
  ActiveSet lasso_;
  bool multiplier_changed_ = false;
};

Method bregman_method(MatrixView Q, VectorView point) {
  return make_method<AugmentedLagrangian<Bregman>>(ActiveSet::kRule, std::make_shared<Bregman>(Q, point),
                                                   /*largest_penalty=*/1e13);
}

/// Throws if there are no solutions.
AffineSet solutions_of(MatrixView A, VectorView b, Basis wanted) {
  Matrix unit_rows(A);
  Vector rhs = copy(b);
  bool consistent = true;
  for (Index i = 0; i < A.rows; ++i) {
    if (const double length = norm(row(A, i)); length > 0) {
      unit_rows.scale_row(i, 1 / length);
      rhs[i] /= length;
    } else if (b[i] != 0) {
      consistent = false;
    }
  }
  AffineSet set = solve_equations(unit_rows, rhs, wanted);
  if (!consistent || !set.consistent) throw Error("infeasible: A x = b has no solution");
  return set;
}

/// With x = point + N^T u over the solutions, z = D x lies in the affine set D point + range(D N^T). That is
/// basis pursuit in z, and x follows from z.
Method analysis_method(MatrixView A, VectorView b, MatrixView D) {
  const auto solutions = std::make_shared<const AffineSet>(solutions_of(A, b, Basis::whole));
  Matrix unit(D);
  double longest = 0;
  for (Index i = 0; i < D.rows; ++i) longest = std::max(longest, norm(row(D, i)));
  if (longest > 0) unit.entries = unit.entries / longest;
  const Matrix moves = product(solutions->directions(), transposed(unit));
  const AffineSet range = solve_equations(moves, Vector(moves.rows), Basis::whole);
  const Vector offset = unit * solutions->point;
  // In the coordinates of the range, the equations for u are independent.
  const auto normals = std::make_shared<const Matrix>(range.normals());
  const auto equations = std::make_shared<const Matrix>(product(*normals, transposed(moves)));
  return mapped(bregman_method(range.directions(), offset), [=](VectorView z) {
    const Vector u = solve_equations(*equations, *normals * (z - offset), Basis::normals_only).point;
    return solutions->point + u * solutions->directions();
  });
}

/// Linearized Bregman and its accelerations. tau is ten times the least-norm solution's largest entry, which
/// stands in for that of the unknown minimiser.
Method dual_gradient_method(const Options& options, MatrixView A, VectorView b, const Proximable& J) {
  const double tau = 10 * norm(solutions_of(A, b, Basis::normals_only).point, kInfinity);
  return augmented_method(options, J, as_operator(A), b, tau);
}

/// |D x|_1, whose prox is a projection onto a polyhedron.
Proximable analysis_norm(MatrixView D) {
  return {[D](VectorView x) { return norm(D * x, 1); },
          [D](VectorView x, double step) {
            ActiveSet dual(D, x, std::vector<Cost>(D.rows, {.low = -step, .high = step}));
            run(dual, ActiveSet::kRule);
            return -1 * dual.residual();
          }};
}

}  // namespace

Result basis_pursuit(MatrixView A, VectorView b, const Options& options) {
  check_system(A, b);
  check(options, {kDualMethods, "linearized_bregman"});
  const Proximable J = prox::norm(1);
  if (options.method != "auto") return solve(dual_gradient_method(options, A, b, J), J.value, options);
  const AffineSet solutions = solutions_of(A, b, Basis::normals_only);
  return solve(bregman_method(solutions.normals(), solutions.point), J.value, options);
}

Result analysis_pursuit(MatrixView A, VectorView b, MatrixView D, const Options& options) {
  check_system(A, b);
  check("D", D, A.columns);
  check(options, {kDualMethods});
  const Proximable J = analysis_norm(D);
  return solve(options.method == "auto" ? analysis_method(A, b, D) : dual_gradient_method(options, A, b, J),
               J.value, options);
}

Result tv_pursuit(MatrixView A, VectorView b, double sparsity, const Options& options) {
  check_system(A, b);
  check_not_negative("sparsity", sparsity);
  check(options, {kDualMethods});
  // Soft thresholding keeps the order of neighbours, so the two proxes compose.
  const Proximable tv = prox::total_variation(), l1 = prox::norm(1, sparsity);
  const Proximable J{[&](VectorView x) { return tv.value(x) + l1.value(x); },
                     [&](VectorView x, double step) { return l1.prox(tv.prox(x, step), step); }};
  if (options.method != "auto") return solve(dual_gradient_method(options, A, b, J), J.value, options);

  const Index size = A.columns;
  Matrix D(size - 1 + (sparsity > 0 ? size : 0), size);
  for (Index i = 0; i + 1 < size; ++i) {
    D[i][i] = -1;
    D[i][i + 1] = 1;
  }
  for (Index i = size - 1; i < D.rows; ++i) D[i][i - (size - 1)] = sparsity;
  return solve(analysis_method(A, b, D), J.value, options);
}

}  // namespace proxlens::opt
