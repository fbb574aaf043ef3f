#include "terms/split_weights.hpp"

#include <algorithm>
#include <cmath>

namespace proxlens {
namespace {

/// |grad PSF| / 2, against that of a typical blur. It is 20 for no blur.
double sharpness(const Kernel& kernel) {
  double squares = 0;
  for (int axis = 3 - kernel.shape.axes(); axis < 3; ++axis) {
    for_each_position(kernel.shape.size, [&](Extent at) {
      const double tap = kernel(0, at), next = ++at[axis] < kernel.shape.size[axis] ? kernel(0, at) : 0;
      squares += (tap - next) * (tap - next) + (at[axis] == 1 ? tap * tap : 0);
    });
  }
  return std::sqrt(squares) / 2 / 0.05;
}

}  // namespace

// A split's weight should be about its term's curvature: that of the misfit, and lambda over the size of a
// typical edge for a norm. The factors and exponents are those that converged soonest on simulated cases.
SplitWeights::SplitWeights(const Model& model) {
  const PriorTerm& prior = model.prior;
  const bool poisson = model.noise_model == NoiseModel::poisson;
  const double curvature = poisson ? 1 / model.level : 1, sharp = sharpness(model.kernel);
  // Past this, the free differences where the grid wraps around would hold the image's two ends apart.
  const double stiffest = std::max(1.0, std::ranges::max(model.geometry.grid.size) / 40.0);
  const double stiffness =
      std::clamp(prior.kind == Prior::tikhonov ? prior.lambda / 3 : prior.lambda / model.contrast,
                 5e-6 * curvature, stiffest * curvature);
  const double relative = stiffness / curvature / 2e-3;
  const double order = prior.kind == Prior::hessian ? 2 : 1;

  // A range binds in few places of an evenly lit scene, and there its split only slows the rest.
  const double unevenness = std::clamp(std::pow(model.contrast / model.level, 2), 0.1, 2.0);
  const double identity = stiffness * (prior.penalty() ? unevenness : 2);
  if (prior.kind == Prior::l1) {
    // Its edges are points, which are far brighter than the contrast of their blur shows.
    first_ = last_ = {0.1 * curvature, stiffness, 0.007 * stiffness * std::pow(std::max(1.0, sharp), 1.5)};
  } else if (poisson) {
    first_ = last_ = {0.15 * curvature * std::pow(sharp, 0.4),
                      0.7 * order * stiffness * std::pow(relative, 0.2), identity};
  } else {
    const double data = std::pow(relative, 0.2), differences = order * stiffness * std::pow(sharp, 0.3);
    first_ = {0.2 * data, 1.1 * differences, identity};
    last_ = {0.03 * data * std::max(1.0, sharp / 4), 2.5 * differences, identity};
  }
  // A margin that is tied to the domain pulls against the data, however weak the prior is.
  if (model.geometry.ties_margin() && prior.kind != Prior::l1)
    last_.identity = std::max(last_.identity, 0.01 * curvature * std::sqrt(relative));
}

// Early steps settle the inside of the frame. Later ones loosen the data's split, which frees the margin to
// move.
Splitting::Diagonal SplitWeights::at(Index step) const {
  constexpr double kRamp = 20;
  const double along = std::min(step / kRamp, 1.0);
  const auto between = [&](double first, double last) { return first * std::pow(last / first, along); };
  return {between(first_.data, last_.data), between(first_.differences, last_.differences),
          between(first_.identity, last_.identity)};
}

}  // namespace proxlens
