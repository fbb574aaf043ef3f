#pragma once

#include <optional>

#include "terms/dual_problem.hpp"

namespace proxlens {

/// How the prox of a penalty on differences, which has no closed form, is found.
struct NestedSolver {
  /// Empty lets the duality gap decide.
  std::optional<int> steps;
  /// FGP, or else GP.
  bool fast = true;
  bool cold_start = false;
};

/// g(x) = lambda R(x) within a range: its value and its prox.
class Regulariser {
 public:
  /// Without a nested solver, a penalty on differences has a value but no prox.
  Regulariser(const Model& model, std::optional<NestedSolver> nested);

  double value(const Array& x);
  /// Lands prox_{step g}(v).
  void prox(const Array& v, double step, const Landing& landing);

 private:
  Backend& backend_;
  PriorTerm prior_;
  NestedSolver nested_;
  std::unique_ptr<Haar> haar_;
  std::optional<DualProblem> dual_;
  Index calls_ = 0;
};

}  // namespace proxlens
