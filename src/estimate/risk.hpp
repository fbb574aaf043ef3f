#pragma once

#include "estimate/scene.hpp"
#include "model/plan.hpp"

namespace proxlens {

/// The weight near the plan's own that has the least risk, found by trial solves on one crop.
///
/// With no blur the trials cost little. Under Poisson noise they are needed: a scene is often mostly dark,
/// and the best weight then depends on its shapes in a way that no spectrum shows. Stein's unbiased estimate
/// of the error in A x needs no true image, and weighing its frequencies by a regularised inverse of the blur
/// makes it stand for the error in x.
double least_risk_weight(Context& context, const ImageReader& reader, const Plan& plan, const Survey& survey,
                         const SceneModel& scene);

/// The most memory that it takes.
Index trial_bytes(Context& context, const Plan& plan, const Shape& frame);

}  // namespace proxlens
