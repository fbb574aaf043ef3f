#include "model/forms/root_problem.hpp"

#include <cmath>

namespace proxlens {

RootProblem::RootProblem(const Model& model)
    : model_(model),
      backend_(model.backend),
      blur_(backend_.make_convolution(model.geometry, model.kernel)),
      prior_(model.regulariser(std::nullopt)),
      zero_(zeros()),
      scratch_(zeros()),
      blurred_(filled(backend_, model.geometry.range, 1)),
      inverse_coverage_(filled(backend_, model.geometry.domain, 1)) {
  // The misfit's curvature is about 4 times the coverage, and the prior's stands in where that is little.
  constexpr double kLeast = 0.05;
  blur_->adjoint(blurred_, scratch_);
  backend_.combine(4, scratch_, 4 * kLeast, inverse_coverage_, scratch_);
  backend_.raise(scratch_, Power::inverse, inverse_coverage_);
}

Array RootProblem::start() const {
  return filled(backend_, model_.geometry.domain, static_cast<float>(std::sqrt(model_.level)));
}

double RootProblem::evaluate(const Array& u, Array& gradient) {
  backend_.multiply(1, u, u, scratch_);
  blur_->apply(scratch_, blurred_);
  const double misfit = backend_.misfit(model_.misfit(), blurred_);
  blur_->descend(zero_, &blurred_, model_.misfit(), -1, gradient);
  backend_.multiply(2, u, gradient, gradient);
  const double penalty = prior_->value_at_root(u, scratch_);
  backend_.combine(1, gradient, model_.prior.lambda, scratch_, gradient);
  return misfit + model_.prior.lambda * penalty;
}

}  // namespace proxlens
