#pragma once

#include "restore/survey.hpp"
#include "terms/model.hpp"

namespace proxlens {

/// The prior's weight for this image, in solving units.
double choose_weight(const Survey& survey, const Kernel& kernel, const PriorTerm& prior,
                     NoiseModel noise_model);

}  // namespace proxlens
