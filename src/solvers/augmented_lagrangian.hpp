#pragma once

#include <algorithm>
#include <concepts>

#include "solvers/run.hpp"

namespace proxlens {

/// Where some work on the augmented Lagrangian has left x.
struct Descent {
  /// Whether x is near enough to the minimiser for the multiplier to move.
  bool minimised = false;
  /// The relative errors in the two optimality conditions.
  double stationarity = 0;
  double infeasibility = 0;
};

/// min f(x) + g(y) with A x = y, through L_t(x, y, z) = f(x) + g(y) + <z, A x - y> + t |A x - y|^2 / 2. The
/// problem scales the penalty t so that 1 is a gentle one.
template <class P>
concept Constrained = requires(P problem, double penalty) {
  /// A bounded amount of work towards argmin_{x, y} L_t.
  { problem.descend(penalty) } -> std::same_as<Descent>;
  /// z += t (A x - y)
  problem.move_multiplier(penalty);
};

/// The augmented Lagrangian method, which is the proximal point method on the dual. The penalty grows
/// whenever a move of the multiplier gains less than a digit of feasibility.
template <Constrained P>
class AugmentedLagrangian {
 public:
  AugmentedLagrangian(P& problem, double largest_penalty) : problem_(problem), largest_(largest_penalty) {}

  double step(bool /*measure*/) {
    const Descent descent = problem_.descend(penalty_);
    if (descent.minimised) {
      problem_.move_multiplier(penalty_);
      if (descent.infeasibility > infeasibility_ / 10) penalty_ = std::min(5 * penalty_, largest_);
      infeasibility_ = descent.infeasibility;
    }
    return std::max(descent.stationarity, descent.infeasibility);
  }

 private:
  P& problem_;
  double largest_;
  double penalty_ = 1;
  double infeasibility_ = kUnmeasured;
};

}  // namespace proxlens
