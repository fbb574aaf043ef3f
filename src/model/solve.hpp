#pragma once

#include <functional>

#include "model/model.hpp"
#include "model/plan.hpp"

namespace proxlens {

struct Solution {
  /// On the model's domain.
  Array x;
  Outcome outcome;
  std::optional<double> duality_gap;
};

/// Called at the start and after each iteration, with its convergence measure and a way to compute the
/// objective. Returns false to cancel.
using IterationCallback = std::function<bool(Index, double, const std::function<double()>&)>;

/// Runs the method's solver on the model. x may exceed `Model::result_ceiling`.
Solution minimise(const Model& model, const Method& method, const IterationCallback& callback);
void clip_to_result_ceiling(const Model& model, Array& x);
/// Minimises, and then clips to the result's ceiling.
Solution solve(const Model& model, const Method& method, const IterationCallback& callback);

/// The result of a solve that is cancelled before its first iteration: the initial guess.
Solution unsolved(const Model& model);

/// Evaluates a model at any x.
class Evaluator {
 public:
  explicit Evaluator(const Model& model);

  double objective(const Array& x);
  /// b - (A x + background)
  const Array& residual(const Array& x);

 private:
  const Model& model_;
  std::unique_ptr<LinearOperator> blur_;
  std::unique_ptr<Regulariser> prior_;
  Array blurred_;
};

}  // namespace proxlens
