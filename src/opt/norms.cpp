// Least squares plus norms of affine maps.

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

/// min |A x - b|^2 / 2 + sum |B_i x - c_i|, as a `Constrained` problem. With y minimised out, the augmented
/// Lagrangian has the gradient A^T (A x - b) + sum B_i^T P(z_i + t_i (B_i x - c_i)), where P projects onto
/// the unit ball. That is piecewise smooth, so semismooth Newton applies, and the conditioning of A and B
/// does not slow it.
class SumOfNorms {
 public:
  /// B and c hold the groups one after another. A and b must outlive this.
  SumOfNorms(MatrixView A, VectorView b, Matrix B, Vector c, std::span<const Index> sizes)
      : A_(A), b_(b), B_(std::move(B)), c_(std::move(c)), normal_(gram(A)), x_(A.columns), z_(B_.rows) {
    floor_ = 1e-6 * (dot(b, b) / 2 + norm(c_));
    Index first = 0;
    for (const Index size : sizes) {
      // Scale the penalty by B_i's size over A's, per column, so its curvature is at most the data term's.
      double squares = 0;
      for (Index i = first; i < first + size; ++i)
        for (Index j = 0; j < B_.columns; ++j)
          squares += square(B_[i][j]) / (normal_[j][j] > 0 ? normal_[j][j] : 1);
      const double gain = std::sqrt(squares / size);
      const double inverse_penalty =
          gain * std::max(gain, norm(b)) + norm(VectorView(c_).subspan(first, size));
      groups_.push_back({first, size, inverse_penalty > 0 ? 1 / inverse_penalty : 1});
      first += size;
    }
  }

  InnerResult minimise_inner(double penalty) {
    const Vector data_residual = A_ * x_ - b_, s = B_ * x_ - c_;
    const Vector gradient = data_residual * A_ + multiplier(s, penalty) * B_;
    const Vector d = -1 * newton_solve(hessian_root(s, penalty), gradient);
    const double decrement = std::sqrt(std::abs(dot(gradient, d)));
    add_scaled(x_, line_search(data_residual, s, A_ * d, B_ * d, penalty), d);
    return assess(decrement, penalty);
  }

  void update_multiplier(double penalty) { z_ = multiplier(B_ * x_ - c_, penalty); }
  const Vector& x() const { return x_; }

 private:
  struct Group {
    Index first, size;
    /// t_i at a penalty of 1.
    double base_penalty;

    VectorView of(VectorView v) const { return v.subspan(first, size); }
  };

  Vector unprojected(const Group& group, VectorView s, double penalty) const {
    return group.of(z_) + penalty * group.base_penalty * group.of(s);
  }

  Vector multiplier(VectorView s, double penalty) const {
    Vector z(z_.size());
    for (const Group& group : groups_) {
      const Vector v = unprojected(group, s, penalty);
      add_scaled(std::span(z).subspan(group.first), 1 / std::max(norm(v), 1.0), v);
    }
    return z;
  }

  /// The Hessian is A^T A + root^T root.
  Matrix hessian_root(VectorView s, double penalty) const {
    // P's derivative is I inside the ball and (I - u u^T) / |v| outside, where u = v / |v|.
    Matrix root = B_;
    for (const Group& group : groups_) {
      const Vector v = unprojected(group, s, penalty);
      const double length = std::max(norm(v), 1.0);
      const Vector radial = (v / length) * rows(B_, group.first, group.size);
      for (Index i = 0; i < group.size; ++i) {
        if (length > 1) add_scaled(root[group.first + i], -v[i] / length, radial);
        root.scale_row(group.first + i, std::sqrt(penalty * group.base_penalty / length));
      }
    }
    return root;
  }

  /// Conjugate gradients, preconditioned by an earlier Hessian, for as long as that is cheaper than
  /// factorising this one.
  Vector newton_solve(const Matrix& root, const Vector& gradient) {
    if (const Index max_iterations = root.columns / 25; factors_ && max_iterations >= 10) {
      Vector d(root.columns), residual = gradient, direction = factors_->solve(residual);
      const double first = dot(residual, direction);
      double last = first;
      for (Index k = 0; k < max_iterations && last > 0; ++k) {
        const Vector Hp = normal_ * direction + (root * direction) * root;
        const double step = last / dot(direction, Hp);
        add_scaled(d, step, direction);
        add_scaled(residual, -step, Hp);
        const Vector preconditioned = factors_->solve(residual);
        const double now = dot(residual, preconditioned);
        if (now <= 1e-6 * first) return d;
        direction = preconditioned + now / std::exchange(last, now) * direction;
      }
    }
    factors_ = factorise(root);
    return factors_->solve(gradient);
  }

  Cholesky factorise(const Matrix& root) const {
    Matrix H = gram(root);
    add_scaled(H.entries, 1, normal_.entries);
    // Damping stands in for the curvature that a singular or very stiff problem loses to rounding.
    for (int digits = 15; digits > 0; --digits) {
      if (std::optional<Cholesky> factors = Cholesky::of(H)) return *std::move(factors);
      for (Index j = 0; j < H.rows; ++j)
        H[j][j] = H[j][j] > 0 ? H[j][j] * (1 + std::pow(0.1, digits - 1)) : 1;
    }
    throw Error("the data are too large: Newton's equations overflow");
  }

  /// Exact line search on [0, 1], by bisection on the derivative, which stays accurate where values do not.
  double line_search(VectorView data_residual, VectorView s, VectorView Ad, VectorView Bd,
                     double penalty) const {
    const double linear = dot(data_residual, Ad), quadratic = dot(Ad, Ad);
    const auto slope = [&](double step) {
      return linear + step * quadratic + dot(multiplier(s + step * Bd, penalty), Bd);
    };
    const double flat = 1e-3 * std::abs(slope(0));
    double low = 0, high = 1;
    if (slope(1) <= flat) return 1;
    for (int k = 0; k < 60; ++k) {
      const double middle = (low + high) / 2, there = slope(middle);
      if (std::abs(there) <= flat) return middle;
      (there < 0 ? low : high) = middle;
    }
    return low;
  }

  InnerResult assess(double decrement, double penalty) {
    const Vector Ax = A_ * x_, s = B_ * x_ - c_, z = multiplier(s, penalty);
    double norms = 0, all_terms = 0, gap = 0, dual_gain = 0;
    for (const Group& group : groups_) {
      const double t = penalty * group.base_penalty, move = distance(group.of(z), group.of(z_));
      double terms = norm(group.of(c_));
      for (Index i = group.first; i < group.first + group.size; ++i)
        for (Index j = 0; j < B_.columns; ++j) terms += std::abs(row(B_, i)[j] * x_[j]);
      norms += norm(group.of(s));
      all_terms += terms;
      // |B_i x - c_i - y_i|, which bounds this group's share of the duality gap.
      gap += std::max(move / t - 4 * kEpsilon * terms, 0.0);
      dual_gain += square(move) / t;
    }
    // Neither a large irreducible residual nor a large x that fits well may hide an error.
    const double scale = std::max(std::min(square(distance(Ax, b_)), dot(Ax, Ax)) / 2 + norms, floor_);
    // The decrement was measured before the step, which gains at least these digits near the end.
    const double stationarity = 1e-3 * relative(decrement, std::sqrt(scale));
    largest_terms_ = std::max(largest_terms_, all_terms);
    const double infeasibility = relative(gap, std::min(scale, all_terms + 1e-3 * largest_terms_));
    return {square(decrement) <= dual_gain / 2 || stationarity < 1e-11, stationarity, infeasibility};
  }

  MatrixView A_;
  VectorView b_;
  Matrix B_;
  Vector c_;
  Matrix normal_;
  std::optional<Cholesky> factors_;
  std::vector<Group> groups_;
  Vector x_, z_;
  /// Floors that keep the scales of the objective and of B x from vanishing with x.
  double floor_, largest_terms_ = 0;
};

Method newton_method(MatrixView A, VectorView b, Matrix B, Vector c, std::span<const Index> sizes) {
  return make_method<AugmentedLagrangian<SumOfNorms>>(
      {1000, 1e-11}, std::make_shared<SumOfNorms>(A, b, std::move(B), std::move(c), sizes),
      /*largest_penalty=*/1e20);
}

/// |A x - b|^2 / 2, for the dual methods.
StronglyConvex least_squares(MatrixView A, VectorView b) {
  const Matrix normal = gram(A);
  const Vector spectrum = symmetric_eigenpairs(normal).values;
  std::optional<Cholesky> factors = Cholesky::of(normal);
  if (!factors || spectrum.back() <= 1e-14 * spectrum.front())
    throw UsageError("the dual methods need A to have full column rank");
  return {{},
          [kept = std::make_shared<Cholesky>(*std::move(factors)), rhs = b * A](VectorView v) {
            return kept->solve(rhs + v);
          },
          spectrum.back()};
}

}  // namespace

Result sum_of_norms(MatrixView A, VectorView b, std::span<const MatrixView> B, const Options& options) {
  check_system(A, b);
  require(!B.empty(), "B is empty");
  check(options, {kDualMethods});
  Matrix stacked(0, A.columns);
  std::vector<Index> sizes;
  for (const MatrixView group : B) {
    check("a matrix of B", group, A.columns);
    for (Index i = 0; i < group.rows; ++i) stacked.append(row(group, i));
    sizes.push_back(group.rows);
  }
  const Proximable g = prox::separable(std::vector(B.size(), prox::norm(2)), sizes);
  return solve(
      options.method == "auto" ? newton_method(A, b, stacked, Vector(stacked.rows), sizes)
                               : dual_method(options.method, least_squares(A, b), g, as_operator(stacked)),
      [&](VectorView x) { return square(distance(A * x, b)) / 2 + g.value(stacked * x); }, options);
}

Result norm_approximation(MatrixView A, VectorView b, VectorView point, double lambda, double p,
                          const Options& options) {
  check_system(A, b);
  check("point", point, A.columns);
  check_not_negative("lambda", lambda);
  check(options, {kDualMethods});
  const StronglyConvex f = squared_distance(point);
  const Proximable g = prox::shifted(prox::norm(p, lambda), b);
  const auto objective = [&](VectorView x) { return f.value(x) + g.value(A * x); };
  if (options.method != "auto" || p == kInfinity)
    return solve(dual_method(options.method, f, g, as_operator(A)), objective, options);
  if (p == 1) {
    std::vector<Cost> costs;
    for (const double entry : b) costs.push_back({.slope = entry, .low = -lambda, .high = lambda});
    return solve(exact_dual_method(A, point, std::move(costs)), objective, options);
  }
  Matrix weighted(A);
  weighted.entries = lambda * weighted.entries;
  return solve(newton_method(identity(A.columns), point, std::move(weighted), lambda * b, {&A.rows, 1}),
               objective, options);
}

}  // namespace proxlens::opt
