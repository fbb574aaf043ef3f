#include "model/forms/split_weights.hpp"

#include <algorithm>
#include <cmath>

namespace proxlens {
namespace {

/// |grad PSF| / 2, against that of a typical blur. It is 20 for no blur.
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
  return std::sqrt(squares) / 2 / 0.05;
}

}  // namespace

// A split's weight should be about its term's curvature: that of the data term, and lambda over the size of a
// typical edge for a norm. The factors and exponents are those that converged soonest on simulated cases.
SplitWeights::SplitWeights(const Model& model) {
  const PriorTerm& prior = model.prior;
  const bool poisson = model.noise_model == NoiseModel::poisson;
  const double curvature = poisson ? 1 / model.level : 1, sharp = sharpness(model.psf.central());
  // Past this, the free differences where the grid wraps around would hold the image's two ends apart.
  const double stiffest = std::max(1.0, std::ranges::max(model.geometry.grid.size) / 40.0);
  const double stiffness =
      std::clamp(prior.kind->degree() == 2 ? prior.lambda / 3 : prior.lambda / model.contrast,
                 5e-6 * curvature, stiffest * curvature);
  const double relative = stiffness / curvature / 2e-3;
  const double order = prior.penalty().value_or(Penalty{}).order;
  const bool on_samples = prior.kind->split() == ImagePrior::Split::samples;

  // A range binds in few places of an evenly lit scene, and there its split only slows the rest.
  const double unevenness = std::clamp(std::pow(model.contrast / model.level, 2), 0.1, 2.0);
  const double identity = stiffness * (prior.penalty() ? unevenness : 2);
  if (on_samples) {
    // Its edges are points, which are far brighter than the contrast of their blur shows.
    first_ = last_ = {.data = 0.1 * curvature,
                      .differences = stiffness,
                      .identity = 0.007 * stiffness * std::pow(std::max(1.0, sharp), 1.5)};
  } else if (poisson) {
    first_ = last_ = {.data = 0.15 * curvature * std::pow(sharp, 0.4),
                      .differences = 0.7 * order * stiffness * std::pow(relative, 0.2),
                      .identity = identity};
  } else {
    const double data = std::pow(relative, 0.2), differences = order * stiffness * std::pow(sharp, 0.3);
    first_ = {.data = 0.2 * data, .differences = 1.1 * differences, .identity = identity};
    last_ = {.data = 0.03 * data * std::max(1.0, sharp / 4),
             .differences = 2.5 * differences,
             .identity = identity};
  }
  // A margin that is tied to the domain pulls against the data, however weak the prior is.
  if (model.geometry.ties_margin() && !on_samples)
    last_.identity = std::max(last_.identity, 0.01 * curvature * std::sqrt(relative));
}

// Early iterations settle the inside of the frame. Later ones loosen the data's split, which frees the margin
// to move.
Splitting::Diagonal SplitWeights::at(Index step) const {
  constexpr double kRamp = 20;
  const double along = std::min(step / kRamp, 1.0);
  const auto between = [&](double first, double last) { return first * std::pow(last / first, along); };
  return {between(first_.data, last_.data), between(first_.differences, last_.differences),
          between(first_.identity, last_.identity)};
}

}  // namespace proxlens
