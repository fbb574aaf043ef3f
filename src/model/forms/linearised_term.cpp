#include "model/forms/linearised_term.hpp"

#include <cmath>
#include <utility>

namespace proxlens {

LinearisedTerm::LinearisedTerm(const Model& model, Splitting& splitting)
    : model_(model),
      backend_(model.backend),
      splitting_(splitting),
      blur_(model.blur()),
      state_(backend_.allocate(model.geometry.range)),
      now_(make_iterate()),
      before_(make_iterate()) {
  const SeparableMap window = shift_map(model.geometry.grid.size, model.geometry.domain.size, {});
  crop_ = backend_.make_remap(window);
  pad_ = backend_.make_remap(transposed(window));
  backend_.axpby(1, model.guess(), 0, state_, state_);
}

LinearisedTerm::Iterate LinearisedTerm::make_iterate() const {
  const BlurGeometry& geometry = model_.geometry;
  return {backend_.allocate(geometry.domain), backend_.allocate(geometry.range),
          backend_.allocate(geometry.grid)};
}

// The contribution is A' (rho (2 z - s) - rho A x) + rho (H'H + ridge I) x.
void LinearisedTerm::update(Splitting::Weight weight, double relaxation, Array& rhs) {
  std::swap(now_, before_);
  crop_->apply(splitting_.x(), now_.x);
  blur_->apply(now_.x, now_.blurred);
  splitting_.store_blurred(now_.enveloped);
  if (std::exchange(has_moved_, true)) backtrack();

  Array &residual = before_.blurred, &gradient = before_.x;
  splitting_.reflect_data(state_, model_.data_term(), now_.blurred, weight, relaxation, residual);
  backend_.axpby(1, residual, -weight.rho, now_.blurred, residual);
  blur_->adjoint(residual, gradient);
  pad_->apply(gradient, rhs);
  if (ridge_ > 0) backend_.axpby(1, rhs, weight.rho * ridge_, splitting_.x(), rhs);
  splitting_.set_data_rhs(weight.rho, now_.enveloped);
}

/// If the last step d had |A d|^2 > |H d|^2 + ridge |d|^2, sets the ridge to twice what would have sufficed.
void LinearisedTerm::backtrack() {
  constexpr double kRounding = 1e-6;  // of a sample of A x, whose largest is about 1
  const auto squared_change = [&](Array Iterate::*array) {
    return std::pow(backend_.distance(now_.*array, before_.*array), 2);
  };
  const double excess = squared_change(&Iterate::blurred) - squared_change(&Iterate::enveloped) -
                        kRounding * kRounding * static_cast<double>(state_.shape().samples());
  if (excess <= 0) return;
  const double needed = excess / squared_change(&Iterate::x);
  if (needed > ridge_) ridge_ = 2 * needed;
}

}  // namespace proxlens
