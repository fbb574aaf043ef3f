#include "model/plan.hpp"

#include <fmt/core.h>
#include <cmath>
#include <utility>

#include "proxlens/error.hpp"

namespace proxlens {

const Method& Plan::method_for(const SampleStatistics& frame) const {
  if (frame.missing == 0) return method;
  if (method_if_missing.is_dual())
    throw Error(fmt::format("`solver={}` cannot leave out missing pixels; `solver=auto` can",
                            method_if_missing.solver == Solver::gp ? "gp" : "fgp"));
  return method_if_missing;
}

void Plan::set_strength(double wanted) {
  if (strength == 0) return;
  const double factor = wanted / std::exchange(strength, wanted);
  prior.lambda *= factor;
  huber_delta *= std::sqrt(factor);
  for (auto& [setting, value] : settings)
    if (setting->follows_strength) value *= std::sqrt(factor);
}

BlurGeometry Plan::geometry(const Extent& size) const {
  constexpr Extent kNarrowMargin{2, 20, 20};
  const Shape shape{image.channels, size};
  return narrow_margin ? BlurGeometry::narrow(shape, kernel.shape.size, kNarrowMargin)
                       : BlurGeometry(shape, kernel.shape.size, boundary);
}

Solver Plan::fastest_solver(bool samples_missing) const {
  if (prior.kind->split() == ImagePrior::Split::root) return Solver::lbfgs;
  if (!blurs() && prior.lambda == 0) return Solver::ista;
  if (blurs() || samples_missing || is_weighted() || noise_model == NoiseModel::poisson) return Solver::admm;
  return prior.penalty() ? Solver::fgp : Solver::ista;  // whose first iteration is then the answer
}

}  // namespace proxlens
