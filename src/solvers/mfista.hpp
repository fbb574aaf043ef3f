#pragma once

#include <utility>

#include "solvers/composite.hpp"
#include "solvers/momentum.hpp"
#include "solvers/run.hpp"

namespace proxlens {

/// MFISTA, monotone FISTA (Beck and Teboulle, 2009): FISTA's rate, and no inexact prox can raise F.
///
///     z_k = p_L(y_k);   x_k = whichever of z_k and x_{k-1} has the lower F
///     y_{k+1} = x_k + t_k / t_{k+1} (z_k - x_k) + (t_k - 1) / t_{k+1} (x_k - x_{k-1})
template <Composite P>
class Mfista {
 public:
  explicit Mfista(P& problem, bool backtracking = false)
      : problem_(problem),
        step_size_(problem, backtracking),
        x_(problem.start()),
        y_(problem.start()),
        z_(problem.start()),
        lowest_(problem.objective(x_)) {}

  double step(bool measure) {
    step_size_.proximal_step(problem_, y_, z_);
    const double error = measure ? problem_.stationarity(y_, step_size_.lipschitz(), z_) : kUnmeasured;
    const double momentum = momentum_.advance();
    // One of y's two terms is always zero.
    if (const double value = problem_.objective(z_); value <= lowest_) {
      problem_.interpolate(z_, -momentum, x_, y_);
      std::swap(x_, z_);
      lowest_ = value;
    } else {
      problem_.interpolate(x_, momentum_.ratio(), z_, y_);
    }
    return error;
  }

  typename P::Vector& x() { return x_; }
  double objective() const { return lowest_; }

 private:
  P& problem_;
  StepSize step_size_;
  Momentum momentum_;
  typename P::Vector x_, y_, z_;
  double lowest_;
};

}  // namespace proxlens
