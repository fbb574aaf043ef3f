#include "model/forms/root_problem.hpp"

#include <algorithm>
#include <cmath>

namespace proxlens {

RootProblem::RootProblem(const Model& model)
    : model_(model),
      backend_(model.backend),
      blur_(model.blur()),
      prior_(model.regulariser(std::nullopt)),
      scratch_(backend_.allocate(model.geometry.domain)),
      blurred_(backend_.allocate(model.geometry.range)) {}

Array RootProblem::start() const {
  const Array& background = model_.background;
  const double intensity =
      model_.level - (background ? backend_.l1_norm(background) / background.shape().samples() : 0);
  return filled(backend_, model_.geometry.domain,
                static_cast<float>(std::sqrt(std::max(intensity, model_.contrast / 10))));
}

double RootProblem::evaluate(const Array& u, Array& gradient) {
  backend_.multiply(1, u, u, scratch_);
  blur_->apply(scratch_, blurred_);
  const double data_term = backend_.data_term(model_.data_term(), blurred_);
  backend_.data_derivative(model_.data_term(), blurred_, blurred_);
  blur_->adjoint(blurred_, gradient);
  backend_.multiply(2, u, gradient, gradient);
  const double penalty = prior_->value_at_root(u, scratch_);
  backend_.axpby(1, gradient, model_.prior.lambda, scratch_, gradient);
  return data_term + model_.prior.lambda * penalty;
}

}  // namespace proxlens
