#pragma once

#include <utility>

#include "solvers/composite.hpp"
#include "solvers/run.hpp"

namespace proxlens {

/// ISTA, the proximal gradient method (Daubechies, Defrise and De Mol, 2004): x_k = p_L(x_{k-1}).
/// F(x_k) - F* <= L |x_0 - x*|^2 / 2k (Beck and Teboulle, 2009).
template <Composite P>
class Ista {
 public:
  explicit Ista(P& problem, bool backtracking = false)
      : problem_(problem), step_size_(problem, backtracking), x_(problem.start()), z_(problem.start()) {}

  double step(bool measure) {
    step_size_.proximal_step(problem_, x_, z_);
    std::swap(x_, z_);
    return measure ? problem_.stationarity(z_, step_size_.lipschitz(), x_) : kUnmeasured;
  }

  typename P::Vector& x() { return x_; }
  double objective() { return problem_.objective(x_); }

 private:
  P& problem_;
  StepSize step_size_;
  typename P::Vector x_, z_;
};

}  // namespace proxlens
