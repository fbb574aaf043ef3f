/// The priors that are a norm of first or second differences, for which every back end has fused passes.

#include <algorithm>
#include <cmath>

#include "model/forms/dual_problem.hpp"
#include "priors/fitted_rules.hpp"
#include "priors/table.hpp"
#include "solvers/fgp.hpp"

namespace proxlens::priors {
namespace {

class NestedRegulariser : public Regulariser {
 public:
  NestedRegulariser(Backend& backend, const Shape& shape, const PriorTerm& term,
                    const std::optional<NestedSolver>& nested)
      : backend_(backend), penalty_(*term.penalty()), nested_(nested.value_or(NestedSolver{})) {
    if (nested) dual_.emplace(backend, shape, penalty_, term.range);
  }

  double value(const Array& x) override { return backend_.penalty(penalty_, x); }

  void prox(const Array& v, double lambda, const ProxOutput& output) override {
    DualProblem& dual = dual_.value();
    dual.pose(v, lambda);
    if (nested_.cold_start) dual.forget();
    ++calls_;
    GradientProjection inner(dual, nested_.fast);
    run(inner, stopping_rule());
    dual.store_prox(output);
  }

 private:
  StoppingRule stopping_rule() const {
    if (nested_.steps) return {.iterations = *nested_.steps};
    // An inexact proximal method keeps its rate only if the prox errors decay, so the tolerance tightens.
    return {.iterations = 40, .tolerance = std::max(0.1 / std::pow(calls_, 1.5), 1e-6), .measure_every = 5};
  }

  Backend& backend_;
  Penalty penalty_;
  NestedSolver nested_;
  std::optional<DualProblem> dual_;
  Index calls_ = 0;
};

/// Its prox has no closed form, and is found on the dual.
class DifferencePrior : public ImagePrior {
 public:
  DifferencePrior(const char* name, const Penalty& penalty, const Rule& rule)
      : name_(name), penalty_(penalty), rule_(rule) {}

  const char* name() const override { return name_; }
  std::unique_ptr<Regulariser> regulariser(Backend& backend, const Shape& shape, const PriorTerm& term,
                                           const std::optional<NestedSolver>& nested) const override {
    return std::make_unique<NestedRegulariser>(backend, shape, term, nested);
  }
  Split split() const override { return Split::differences; }
  std::optional<Penalty> penalty(const PriorTerm& term) const override {
    return Penalty{.order = penalty_.order, .norm = penalty_.norm, .axis_weights = term.axis_weights};
  }
  int degree() const override { return penalty_.norm == Norm::squared ? 2 : 1; }
  double initial_lambda(const LambdaFeatures& features) const override {
    return lambda_by_rule(rule_, features, degree());
  }

 private:
  const char* name_;
  Penalty penalty_;
  Rule rule_;
};

}  // namespace

/// Isotropic total variation (Rudin, Osher and Fatemi, 1992), coupled over axes and channels.
const ImagePrior& tv() {
  static const DifferencePrior prior("tv", {.order = 1, .norm = Norm::euclidean}, kTvRule);
  return prior;
}

/// Anisotropic total variation: the sum of the gradient's magnitudes, entry by entry.
const ImagePrior& tv_aniso() {
  static const DifferencePrior prior("tv-aniso", {.order = 1, .norm = Norm::absolute}, kTvAnisoRule);
  return prior;
}

/// |grad x|^2 / 2. With Gaussian noise and no range, the minimiser is a Wiener filter.
const ImagePrior& tikhonov() {
  static const DifferencePrior prior("tikhonov", {.order = 1, .norm = Norm::squared}, kTikhonovRule);
  return prior;
}

/// The Hessian's Frobenius norm, summed over pixels. Unlike total variation, it causes no staircasing.
const ImagePrior& hessian() {
  static const DifferencePrior prior("hessian", {.order = 2, .norm = Norm::euclidean}, kHessianRule);
  return prior;
}

}  // namespace proxlens::priors
