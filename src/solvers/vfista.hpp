#pragma once

#include <cmath>

#include "solvers/fista.hpp"

namespace proxlens {

/// The weight (sqrt(kappa) - 1) / (sqrt(kappa) + 1), for a condition number kappa = L / sigma.
class ConstantMomentum {
 public:
  explicit ConstantMomentum(double condition)
      : weight_((std::sqrt(condition) - 1) / (std::sqrt(condition) + 1)) {}

  double advance() const { return weight_; }
  void restart() {}

 private:
  double weight_;
};

/// V-FISTA, for sigma-strongly convex f.
///
///     F(x_k) - F* <= (1 - 1 / sqrt(kappa))^k (F(x_0) - F* + sigma |x_0 - x*|^2 / 2)
template <Composite P>
class Vfista : public Fista<P, ConstantMomentum> {
 public:
  Vfista(P& problem, double modulus)
      : Fista<P, ConstantMomentum>(problem, false, false,
                                   ConstantMomentum(problem.lipschitz(false) / modulus)) {}
};

}  // namespace proxlens
