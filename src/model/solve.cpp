#include "model/solve.hpp"

#include <cmath>

#include "model/forms/dual_problem.hpp"
#include "model/forms/fitted_tuning.hpp"
#include "model/forms/proximal_problem.hpp"
#include "model/forms/richardson_lucy.hpp"
#include "model/forms/root_problem.hpp"
#include "model/forms/split_problem.hpp"
#include "solvers/admm.hpp"
#include "solvers/fgp.hpp"
#include "solvers/fista.hpp"
#include "solvers/ista.hpp"
#include "solvers/lbfgs.hpp"
#include "solvers/mfista.hpp"

namespace proxlens {
namespace {

template <Stepper S>
Outcome run_with_callback(S& stepper, const Method& method, const IterationCallback& callback,
                          const std::function<double()>& objective) {
  return run(stepper, method.rule,
             [&](Index iteration, double measure) { return callback(iteration, measure, objective); });
}

/// For solvers that have no use for the objective themselves: nothing is set up for it until somebody asks.
template <class X>
std::function<double()> objective_on_demand(const Model& model, X x) {
  return [&model, x, evaluator = std::shared_ptr<Evaluator>()]() mutable {
    if (!evaluator) evaluator = std::make_shared<Evaluator>(model);
    return evaluator->objective(x());
  };
}

template <template <class...> class S, class... Settings>
Solution solve_proximal(const Model& model, const Method& method, const IterationCallback& callback,
                        Settings... settings) {
  ProximalProblem problem(model, method.nested);
  S<ProximalProblem> stepper(problem, method.backtracking, settings...);
  const Outcome outcome = run_with_callback(stepper, method, callback, [&] { return stepper.objective(); });
  return {std::move(stepper.x().x), outcome};
}

Solution solve_dual(const Model& model, const Method& method, const IterationCallback& callback) {
  DualProblem problem(model.backend, model.geometry.domain, model.prior.penalty().value_or(Penalty{}),
                      model.prior.range);
  problem.pose(model.guess(), model.prior.lambda);
  GradientProjection stepper(problem, method.solver == Solver::fgp);
  Solution solution{model.backend.allocate(model.geometry.domain)};
  solution.outcome = run_with_callback(stepper, method, callback, [&] { return problem.values().objective; });
  solution.duality_gap = problem.values().gap;
  problem.store_prox({&solution.x});
  return solution;
}

Solution solve_split(const Model& model, const Method& method, const IterationCallback& callback) {
  SplitProblem problem(model, admm::kTuning);
  Admm stepper(problem);
  const Outcome outcome = run_with_callback(stepper, method, callback,
                                            objective_on_demand(model, [&] { return problem.result(); }));
  return {problem.result(), outcome};
}

Solution solve_lucy(const Model& model, const Method& method, const IterationCallback& callback) {
  RichardsonLucy stepper(model);
  Array& x = stepper.x();
  const Outcome outcome =
      run_with_callback(stepper, method, callback, objective_on_demand(model, [&]() -> Array& { return x; }));
  if (outcome.reason == StopReason::cancelled && outcome.iterations == 0)
    return {model.start(), outcome};  // its own start is flat
  model.backend.shrink(x, 0, model.prior.range, {&x});
  return {std::move(x), outcome};
}

Solution solve_root(const Model& model, const Method& method, const IterationCallback& callback) {
  RootProblem problem(model);
  Lbfgs stepper(problem);
  const Outcome outcome = run_with_callback(stepper, method, callback, [&] { return stepper.objective(); });
  if (outcome.reason == StopReason::cancelled && outcome.iterations == 0) return {model.start(), outcome};
  Array& u = stepper.u();
  model.backend.multiply(1, u, u, u);
  return {std::move(u), outcome};
}

}  // namespace

Solution minimise(const Model& model, const Method& method, const IterationCallback& callback) {
  switch (method.solver) {
    case Solver::ista: return solve_proximal<Ista>(model, method, callback);
    case Solver::fista: return solve_proximal<Fista>(model, method, callback, method.restart);
    case Solver::mfista: return solve_proximal<Mfista>(model, method, callback);
    case Solver::gp:
    case Solver::fgp: return solve_dual(model, method, callback);
    case Solver::lbfgs: return solve_root(model, method, callback);
    case Solver::richardson_lucy: return solve_lucy(model, method, callback);
    // Wiener's filter too, which ADMM makes exact at the boundary.
    default: return solve_split(model, method, callback);
  }
}

void clip_to_result_ceiling(const Model& model, Array& x) {
  if (std::isfinite(model.result_ceiling)) model.backend.shrink(x, 0, {.high = model.result_ceiling}, {&x});
}

Solution solve(const Model& model, const Method& method, const IterationCallback& callback) {
  Solution solution = minimise(model, method, callback);
  clip_to_result_ceiling(model, solution.x);
  return solution;
}

Solution unsolved(const Model& model) {
  return {.x = model.start(), .outcome = {.reason = StopReason::cancelled}};
}

Evaluator::Evaluator(const Model& model)
    : model_(model),
      blur_(model.blur()),
      prior_(model.regulariser(std::nullopt)),
      blurred_(model.backend.allocate(model.geometry.range)) {}

double Evaluator::objective(const Array& x) {
  blur_->apply(x, blurred_);
  return model_.backend.data_term(model_.data_term(), blurred_) + model_.prior.lambda * prior_->value(x);
}

const Array& Evaluator::residual(const Array& x) {
  blur_->apply(x, blurred_);
  model_.backend.axpby(1, model_.observed, -1, blurred_, blurred_);
  if (model_.background) model_.backend.axpby(1, blurred_, -1, model_.background, blurred_);
  return blurred_;
}

}  // namespace proxlens
