#include "model/forms/proximal_problem.hpp"

#include <cmath>

#include "model/forms/blur_norm.hpp"

namespace proxlens {

ProximalProblem::ProximalProblem(const Model& model, const NestedSolver& nested)
    : model_(model),
      backend_(model.backend),
      blur_(model.blur()),
      prior_(model.prior.lambda > 0 ? model.regulariser(nested) : nullptr),
      scratch_(backend_.allocate(model.geometry.domain)) {}

ProximalProblem::Vector ProximalProblem::start() {
  return {model_.start(), backend_.allocate(model_.geometry.range)};
}

double ProximalProblem::lipschitz(bool backtracking) {
  if (!backtracking) return model_.largest_weight * squared_norm(model_, *blur_);
  blurred_scratch_ = backend_.allocate(model_.geometry.range);
  return typical_curvature() / 8;
}

void ProximalProblem::forward_backward(Vector& y, double lipschitz, Vector& z) {
  step_from(y, lipschitz, {&z.x});
  z.has_blurred = false;
}

void ProximalProblem::forward_backward_extrapolate(Vector& y, double lipschitz, Vector& x, double momentum) {
  step_from(y, lipschitz, {&x.x, &y.x, momentum});
  x.has_blurred = y.has_blurred = false;
}

// The textbook's test subtracts nearly equal objectives, which in float drives L to infinity. This one bounds
// f's curvature along the step d itself: for Gaussian noise, |A d|^2 <= L |d|^2.
bool ProximalProblem::majorises(Vector& y, double lipschitz, Vector& z) {
  constexpr double kRounding = 1e-5;
  backend_.axpby(1, z.x, -1, y.x, scratch_);
  blur_->apply(scratch_, blurred_scratch_);
  const Array& at = model_.noise_model == NoiseModel::poisson ? blurred(y) : blurred_scratch_;
  return backend_.curvature(model_.data_term(), at, blurred_scratch_) <=
         (1 + kRounding) * lipschitz * std::pow(backend_.norm(scratch_), 2);
}

double ProximalProblem::stationarity(Vector& y, double lipschitz, Vector& z) {
  return model_.relative(lipschitz / typical_curvature() * backend_.distance(y.x, z.x));
}

void ProximalProblem::interpolate(Vector& x, double t, Vector& z, Vector& y) {
  backend_.axpby(1 - t, x.x, t, z.x, y.x);
  y.has_blurred = x.has_blurred && z.has_blurred;
  if (y.has_blurred) backend_.axpby(1 - t, x.blurred, t, z.blurred, y.blurred);
}

// By the law of cosines.
bool ProximalProblem::points_uphill(Vector& y, Vector& z, Vector& x) {
  return backend_.distance(y.x, x.x) > std::hypot(backend_.distance(y.x, z.x), backend_.distance(z.x, x.x));
}

double ProximalProblem::objective(Vector& x) {
  return backend_.data_term(model_.data_term(), blurred(x)) +
         (prior_ ? model_.prior.lambda * prior_->value(x.x) : 0);
}

const Array& ProximalProblem::blurred(Vector& v) {
  if (!v.has_blurred) blur_->apply(v.x, v.blurred);
  v.has_blurred = true;
  return v.blurred;
}

void ProximalProblem::step_from(Vector& y, double lipschitz, const ProxOutput& output) {
  const double step = 1 / lipschitz;
  blur_->gradient_step(y.x, y.has_blurred ? &y.blurred : nullptr, model_.data_term(), step, scratch_);
  if (prior_)
    prior_->prox(scratch_, step * model_.prior.lambda, output);
  else
    backend_.shrink(scratch_, 0, model_.prior.range, output);
}

double ProximalProblem::typical_curvature() const {
  return model_.noise_model == NoiseModel::poisson ? 1 / model_.level : 1;
}

}  // namespace proxlens
