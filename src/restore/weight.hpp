#pragma once

#include "restore/plan.hpp"
#include "restore/scene.hpp"

namespace proxlens {

/// The noise that the weight is chosen for. With a blur it has a floor, which stands for the errors of the
/// PSF.
double effective_noise(const Plan& plan, const Survey& survey);

/// The prior's weight by a closed form, for a plan that is complete but for that.
double choose_weight(const Plan& plan, const Survey& survey, const SceneModel& scene);

}  // namespace proxlens
