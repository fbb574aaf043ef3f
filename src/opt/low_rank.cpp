// Matrix completion and robust PCA: the nuclear norm plus a term that acts entry by entry.

#include <algorithm>
#include <cmath>
#include <utility>

#include "opt/anderson.hpp"
#include "opt/checks.hpp"
#include "opt/first_order.hpp"
#include "opt/linear/singular_values.hpp"

namespace proxlens::opt {
namespace {

/// min |X|_* + lambda sum |X - M| outside M's NaNs, where lambda may be infinite, by Douglas-Rachford
/// splitting:
///
///     Y = prox_{t data term}(S);   X = prox_{t |.|_*}(2 Y - S);   S += X - Y
///
/// (S - Y) / t is a subgradient of the data term at Y. Once S has moved, it is the negative of one of the
/// nuclear norm at X, but for Y's move over t: that move and X - Y are the errors in the optimality
/// conditions. An outlier moves Y by at most t lambda, so its size does not matter.
class LowRankSplitting {
 public:
  static constexpr StoppingRule kRule{20'000, 1e-8};

  LowRankSplitting(MatrixView M, double lambda, double tolerance)
      : M_(M), lambda_(lambda), tolerance_(tolerance), s_(M.rows * M.columns), x_(s_) {
    Vector sizes;
    for (const double entry : entries(M))
      if (std::abs(entry) > 0) sizes.push_back(std::abs(entry));
    const double typical = sizes.empty() ? 1 : median(sizes);
    floor_ = 1e-3 * typical;
    t_ = std::isinf(lambda) ? norm(sizes) / 2 + floor_ : typical * std::sqrt(std::max(M.rows, M.columns));
  }

  double step(bool /*measure*/) {
    const Vector y = data_prox(s_), reflected = 2 * y - s_, multiplier = s_ - y;
    const MatrixView Z{reflected.data(), M_.rows, M_.columns};
    // Only a full decomposition can confirm convergence, or find a singular value that tracking has missed.
    const bool verify = error_ <= tolerance_ || ++iterations_ % 100 == 0;
    x_ = thresholder_.apply(Z, t_, /*may_track=*/!verify);
    const Vector residual = x_ - y, next = s_ + residual, next_y = data_prox(next);
    const double infeasibility = distance(x_, next_y), change = distance(next_y, y), length = norm(residual);
    const double size = std::max(norm(y), floor_),
                 dual_scale = std::max(norm(multiplier), std::min(lambda_, 1.0) * t_);
    // The error in the subgradients reaches the objective only times the distance left to go.
    error_ = std::max(infeasibility / size, 1e-2 * change / dual_scale);

    if (acceleration_.extrapolated() && length > 2 * min_residual_) {
      s_ = acceleration_.reset();
    } else if (const double factor = rebalance(infeasibility, change, dual_scale, size); factor != 1) {
      s_ = next_y + factor * (next - next_y);
      t_ *= factor;
      acceleration_ = {};
    } else {
      min_residual_ = acceleration_.extrapolated() ? std::min(min_residual_, length) : length;
      s_ = acceleration_.next(s_, residual);
    }
    return thresholder_.exact() ? error_ : kUnmeasured;
  }

  Vector x() const { return std::isinf(lambda_) ? data_prox(x_) : x_; }

 private:
  Vector data_prox(Vector s) const {
    const double reach = t_ * lambda_;
    for (std::size_t i = 0; i < s.size(); ++i)
      if (!std::isnan(M_.data[i])) s[i] = std::clamp(M_.data[i], s[i] - reach, s[i] + reach);
    return s;
  }

  /// Residual balancing: the factor on t that equalises the changes of Y and of the multiplier, applied ever
  /// more rarely so that t converges. Absolute residuals let t fall to the level of faint noise, which takes
  /// ten times fewer iterations than relative ones; a slight bias to the latter bounds t from below.
  double rebalance(double infeasibility, double change, double dual_scale, double size) {
    infeasibilities_ += 2 * std::pow(dual_scale / size, 0.2) * infeasibility;
    changes_ += change;
    if (iterations_ < next_balance_) return 1;
    next_balance_ = iterations_ + 5 + iterations_ / 10;
    const double ratio = std::exchange(changes_, 0) / std::exchange(infeasibilities_, 0);
    // Below this floor on t, rounding in the small singular values would outweigh the tolerance.
    const double factor = std::max(std::clamp(ratio, 0.2, 5.0), 1e-5 * size / t_);
    return factor > 2 || factor < 0.5 ? factor : 1;
  }

  MatrixView M_;
  double lambda_, tolerance_;
  Vector s_, x_;
  double t_, floor_;
  Index iterations_ = 0, next_balance_ = 3;
  /// The primal and dual residuals, summed since the last rebalancing.
  double infeasibilities_ = 0, changes_ = 0;
  double error_ = kInfinity, min_residual_ = kInfinity;
  SingularValueThresholder thresholder_;
  Anderson acceleration_;
};

Method splitting_method(MatrixView M, double lambda, const Options& options) {
  constexpr StoppingRule kRule = LowRankSplitting::kRule;
  return make_method(
      kRule, std::make_shared<LowRankSplitting>(M, lambda, options.tolerance.value_or(kRule.tolerance)));
}

/// Picks the entries at `indices` from a vector of `size`.
Operator sampling(const std::vector<Index>& indices, Index size) {
  const auto apply = [&indices](VectorView x) {
    Vector y(indices.size());
    for (std::size_t i = 0; i < y.size(); ++i) y[i] = x[indices[i]];
    return y;
  };
  const auto adjoint = [&indices, size](VectorView y) {
    Vector x(size);
    for (std::size_t i = 0; i < y.size(); ++i) x[indices[i]] = y[i];
    return x;
  };
  return {std::ssize(indices), size, apply, adjoint, 1};
}

}  // namespace

Result complete_matrix(MatrixView M, const Options& options) {
  require(M.data != nullptr && M.rows > 0 && M.columns > 0, "M is empty");
  const Index size = M.rows * M.columns;
  std::vector<Index> indices;
  for (Index i = 0; i < size; ++i)
    if (!std::isnan(M.data[i])) indices.push_back(i);
  require(!indices.empty(), "M has no known entry");
  const Operator A = sampling(indices, size);
  const Vector known = A.apply(entries(M));
  check("M", known);
  check(options, {kDualMethods, "svt"});
  const Proximable J = prox::nuclear_norm(M.rows);
  if (options.method == "auto") return solve(splitting_method(M, kInfinity, options), J.value, options);
  // Zhang, Cheng and Yin's bound on tau for exact recovery: 4 |known entries| / (the fraction known).
  return solve(augmented_method(options, J, A, known, 4 * norm(known) * size / A.rows), J.value, options);
}

Result robust_pca(MatrixView M, std::optional<double> lambda, const Options& options) {
  check("M", M);
  const double weight = lambda.value_or(1 / std::sqrt(std::max(M.rows, M.columns)));
  check_positive("lambda", weight);
  check(options, {kDualMethods, "svt"});
  const Index size = M.rows * M.columns;
  const Proximable terms[] = {prox::nuclear_norm(M.rows), prox::norm(1, weight)};
  const auto objective = [&](VectorView X) { return terms[0].value(X) + terms[1].value(entries(M) - X); };
  if (options.method == "auto") return solve(splitting_method(M, weight, options), objective, options);

  // The unknown is the low-rank part followed by the sparse part, and the two sum to M. The paper's bound on
  // tau is 10 / lambda times this one, and as many times slower to leave zero.
  const Operator sum{size, 2 * size, [size](VectorView x) { return x.first(size) + x.last(size); },
                     [](VectorView y) { return concatenated(y, y); }, std::sqrt(2.0)};
  const Index sizes[] = {size, size};
  return solve(
      mapped(augmented_method(options, prox::separable(terms, sizes), sum, entries(M), norm(entries(M))),
             [size](VectorView x) { return copy(x.first(size)); }),
      objective, options);
}

}  // namespace proxlens::opt
