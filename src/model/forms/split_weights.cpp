#include "model/forms/split_weights.hpp"

#include <algorithm>
#include <cmath>

namespace proxlens {
namespace {

/// The scales at which the tuning's factors hold. They are units, and change no fitted weight.
constexpr double kTypicalStiffness = 2e-3, kTypicalSharpness = 0.1;
/// With no prior to speak of, the x-update still needs a well-conditioned denominator in float.
constexpr double kLeastStiffness = 5e-6;
/// A stiffer split couples samples over more than a grid's side divided by this, and then the free
/// differences where the grid wraps around hold the image's two ends apart.
constexpr double kSidePerStiffness = 40;
/// A range binds in few places of an evenly lit scene, where its split only slows the rest. So its weight
/// follows (contrast / level)^2, within these bounds.
constexpr Range kUnevenness{0.1, 2};

/// |grad PSF|, against that of a typical blur. It is 20 for no blur.
double sharpness(const Kernel& kernel) {
  double squares = 0;
  for (int axis = 3 - kernel.shape.axes(); axis < 3; ++axis) {
    for_each_position(kernel.shape.size, [&](const Extent& at) {
      Extent after = at;
      ++after[axis];
      const double tap = kernel(0, at), next = kernel.shape.contains(after) ? kernel(0, after) : 0;
      squares += (tap - next) * (tap - next) + (at[axis] == 0 ? tap * tap : 0);
    });
  }
  return std::sqrt(squares) / kTypicalSharpness;
}

}  // namespace

// A split's weight should be about its term's curvature: that of the data term, and for a norm its stiffness,
// which is lambda over the size of a typical edge.
SplitWeights::SplitWeights(const Model& model, const SplitTuning& tuning) {
  const PriorTerm& prior = model.prior;
  const bool poisson = model.noise_model == NoiseModel::poisson;
  const double curvature = poisson ? 1 / model.level : 1, sharp = sharpness(model.psf.central());
  const double stiffest = std::max(1.0, std::ranges::max(model.geometry.grid.size) / kSidePerStiffness);
  const double stiffness =
      std::clamp(prior.lambda * (prior.kind->degree() == 2 ? tuning.quadratic : 1 / model.contrast),
                 kLeastStiffness * curvature, stiffest * curvature);
  const double relative = stiffness / curvature / kTypicalStiffness;
  if (prior.kind->split() == ImagePrior::Split::samples) {
    first_ = last_ = {.data = tuning.sparse_data * curvature,
                      .differences = stiffness,
                      .identity = tuning.sparse_identity * stiffness *
                                  std::pow(std::max(1.0, sharp), tuning.sparse_identity_by_sharpness)};
    return;
  }

  const double unevenness =
      std::clamp(std::pow(model.contrast / model.level, 2), kUnevenness.low, kUnevenness.high);
  const double identity = stiffness * (prior.penalty() ? tuning.range * unevenness : tuning.prox);
  const double edges = prior.penalty().value_or(Penalty{}).order * stiffness;
  if (poisson) {
    first_ =
        last_ = {.data = tuning.poisson_data * curvature * std::pow(sharp, tuning.poisson_data_by_sharpness),
                 .differences = tuning.poisson_differences * edges *
                                std::pow(relative, tuning.poisson_differences_by_lambda),
                 .identity = identity};
  } else {
    const double data = std::pow(relative, tuning.data_by_lambda),
                 differences = edges * std::pow(sharp, tuning.differences_by_sharpness);
    first_ = {tuning.first_data * data, tuning.first_differences * differences, identity};
    last_ = {tuning.last_data * data * std::max(1.0, sharp / tuning.sharp_psf),
             tuning.last_differences * differences, identity};
  }
  // A margin that is tied to the domain pulls against the data, however weak the prior is.
  if (model.geometry.ties_margin())
    last_.identity = std::max(last_.identity, tuning.tied_margin * curvature * std::sqrt(relative));
}

// Early iterations settle the inside of the frame. Later ones loosen the data's split, which frees the margin
// to move.
Splitting::Diagonal SplitWeights::at(Index step) const {
  constexpr double kRamp = 20;  // about as many as a default job takes
  const double along = std::min(step / kRamp, 1.0);
  const auto between = [&](double first, double last) { return first * std::pow(last / first, along); };
  return {between(first_.data, last_.data), between(first_.differences, last_.differences),
          between(first_.identity, last_.identity)};
}

}  // namespace proxlens
