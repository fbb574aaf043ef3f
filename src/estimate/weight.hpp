#pragma once

#include "estimate/scene.hpp"
#include "model/plan.hpp"

namespace proxlens {

/// For a plan that has its PSF, its sensor's noise, its contrast and its level.
WeightEvidence weight_evidence(const Plan& plan, const Survey& survey, const SceneModel& scene);

/// The prior's weight by its closed form; 0 if there is no noise or no scene.
double first_weight(const ImagePrior& prior, const WeightEvidence& evidence);

}  // namespace proxlens
