#pragma once

#include <concepts>

#include "solvers/momentum.hpp"
#include "solvers/run.hpp"

namespace proxlens {

/// A smooth dual over a simple set, which keeps its own last two iterates.
template <class P>
concept Projected = requires(P problem) {
  /// (momentum): p = the projected gradient step from p + momentum (p - the p before)
  problem.ascend(0.0);
  /// The duality gap as a share of the objective.
  { problem.relative_gap() } -> std::convertible_to<double>;
};

/// Beck and Teboulle's FGP, which is FISTA's momentum on a dual; or, if not `fast`, their GP.
template <Projected P>
class GradientProjection {
 public:
  GradientProjection(P& problem, bool fast) : problem_(problem), fast_(fast) {}

  double step(bool measure) {
    problem_.ascend(weight_);
    if (fast_) weight_ = momentum_.advance();
    return measure ? problem_.relative_gap() : kUnmeasured;
  }

 private:
  P& problem_;
  bool fast_;
  Momentum momentum_;
  double weight_ = 0;
};

}  // namespace proxlens
