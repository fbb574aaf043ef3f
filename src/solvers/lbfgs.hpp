#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <numeric>
#include <utility>

#include "solvers/run.hpp"

namespace proxlens {

/// Minimise a function that has a gradient.
template <class P>
concept Smooth = requires(P problem, typename P::Vector u) {
  { problem.start() } -> std::same_as<typename P::Vector>;
  /// (count): a pointer to so many vectors, with the interface of `Basis`.
  { (*problem.basis(1))[0] } -> std::same_as<typename P::Vector&>;
  /// (u, gradient): returns the value.
  { problem.evaluate(u, u) } -> std::convertible_to<double>;
  /// (a, x, b, y, out): out = a x + b y
  problem.axpby(1.0, u, 1.0, u, u);
};

/// L-BFGS (Liu and Nocedal, 1989), with a backtracking line search. The recursion runs on inner products
/// alone (Byrd, Nocedal and Schnabel, 1994), so an iteration reads the correction pairs twice and no more.
template <Smooth P>
class Lbfgs {
 public:
  using Vector = typename P::Vector;

  explicit Lbfgs(P& problem) : problem_(problem), u_(problem.start()), basis_(problem.basis(kVectors)) {
    for (int i = 0; i <= kMemory; ++i) pairs_[i] = {2 * (kMemory - i), 2 * (kMemory - i) + 1};
    value_ = problem.evaluate(u_, vector(gradient_));
    with_gradient_ = basis_->products(gradient_, 0)[0];
  }

  /// One iteration. The measure is a moving average of the objective's relative decrease.
  double step(bool measure) {
    // The oldest pair makes room for the direction and the new gradient.
    std::rotate(pairs_.begin(), pairs_.end() - 1, pairs_.end());
    CorrectionPair& newest = pairs_[0];
    const Coefficients direction = two_loop_recursion();
    basis_->combine(direction, newest.s);
    const double before = value_;
    line_search(dot(direction, with_gradient_), vector(newest.s), vector(newest.y));
    std::swap(gradient_, newest.y);
    problem_.axpby(1, vector(gradient_), -1, vector(newest.y), vector(newest.y));
    const auto products = basis_->products(gradient_, newest.y);
    with_gradient_ = products[0];
    newest.with_y = products[1];
    for (int i = 1; i <= kMemory; ++i) pairs_[i].with_y[newest.y] = newest.with_y[pairs_[i].y];
    decrease_ = std::lerp(decrease_, before - value_, iterations_++ == 0 ? 1 : 0.4);
    return !measure ? kUnmeasured : value_ > 0 ? decrease_ / value_ : 0;
  }

  Vector& u() { return u_; }
  double objective() const { return value_; }

 private:
  static constexpr int kMemory = 4, kVectors = 2 * (kMemory + 1) + 1;
  using BasisPointer = decltype(std::declval<P>().basis(0));
  using Coefficients = typename BasisPointer::element_type::Coefficients;

  /// The places in the basis of s = u_{k+1} - u_k, and of y, the change in the gradient.
  struct CorrectionPair {
    int s = 0, y = 0;
    /// The products of y with every y, with its own s, and with each older s.
    Coefficients with_y{};

    /// A pair is skipped unless this is positive.
    double curvature() const { return with_y[s]; }
  };

  Vector& vector(int place) { return (*basis_)[place]; }
  static double dot(const Coefficients& a, const Coefficients& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
  }

  /// -H gradient (Nocedal, 1980) in the basis, from all pairs but the first, which is scratch space.
  Coefficients two_loop_recursion() {
    if (pairs_[1].curvature() > 0) gamma_ = pairs_[1].curvature() / pairs_[1].with_y[pairs_[1].y];
    std::array<double, kMemory + 1> alpha{};
    Coefficients direction{};
    direction[gradient_] = -1;
    for (int i = 1; i <= kMemory; ++i) {
      const CorrectionPair& pair = pairs_[i];
      if (!(pair.curvature() > 0)) continue;
      double with_s = -with_gradient_[pair.s];
      for (int newer = 1; newer < i; ++newer) with_s -= alpha[newer] * pairs_[newer].with_y[pair.s];
      alpha[i] = with_s / pair.curvature();
      direction[pair.y] = -alpha[i];
    }
    for (double& coefficient : direction) coefficient *= gamma_;
    for (int i = kMemory; i >= 1; --i) {
      CorrectionPair& pair = pairs_[i];
      if (!(pair.curvature() > 0)) continue;
      pair.with_y[gradient_] = with_gradient_[pair.y];
      direction[pair.s] = alpha[i] - dot(direction, pair.with_y) / pair.curvature();
    }
    return direction;
  }

  /// Armijo backtracking along `s`, which returns the step taken: zero if rounding hides every decrease.
  void line_search(double slope, Vector& s, Vector& gradient) {
    constexpr int kMaxBacktracks = 8;
    constexpr double kBacktrackFactor = 0.3, kArmijo = 1e-4;
    problem_.axpby(1, u_, 1, s, u_);
    for (int tries = 1;; ++tries) {
      const double value = problem_.evaluate(u_, gradient);
      if (value <= value_ + kArmijo * slope || tries > kMaxBacktracks) {
        value_ = value;
        return;
      }
      const double factor = tries == kMaxBacktracks ? 0 : kBacktrackFactor;
      problem_.axpby(1, u_, factor - 1, s, u_);
      problem_.axpby(factor, s, 0, s, s);
      slope *= factor;
    }
  }

  P& problem_;
  Vector u_;
  BasisPointer basis_;
  /// The correction pairs, newest first.
  std::array<CorrectionPair, kMemory + 1> pairs_;
  /// The gradient's place, and its products with every vector.
  int gradient_ = kVectors - 1;
  Coefficients with_gradient_{};
  double value_ = 0, gamma_ = 1, decrease_ = 0;
  std::int64_t iterations_ = 0;
};

}  // namespace proxlens
