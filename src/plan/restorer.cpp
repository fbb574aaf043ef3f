#include "plan/restorer.hpp"

#include <stdexcept>

namespace proxlens {

void Restorer::probe(const TileJob&, Observation) const {  // NOLINT(performance-unnecessary-value-param)
  throw std::logic_error("this method has no measure of convergence");
}

double expected_work(const Plan& plan, const Frames& frames) {
  return plan.restorer->requirements(plan).work_per_sample * frames.count() * frames.shape().samples();
}

Overlap overlap_of(const Plan& plan, const Shape& frame) {
  return {frame, plan.psfs(), plan.boundary, plan.restorer->requirements(plan).locality};
}

}  // namespace proxlens
