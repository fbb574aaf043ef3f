#pragma once

/// Corrections to a plan from the residual of a trial solve.

#include "estimate/scene_statistics.hpp"
#include "model/plan.hpp"

namespace proxlens {

/// The `Origin::threshold` at which the result conserves the data's flux; 0 if it already does.
/// Non-negativity rectifies the noise of an empty field, which adds a fifth to a dim scene's flux.
double flux_conserving_threshold(Context& context, const ImageReader& reader, const Plan& plan,
                                 const SceneStatistics& statistics);

/// The high-frequency variance of a trial solve's residual over the sensor's variance; at least 1.
/// A sharpened or resampled stack has detail beyond the optical cutoff, which acts as noise in a solve.
double residual_variance_ratio(Context& context, const ImageReader& reader, const Plan& plan,
                               const SceneStatistics& statistics);

}  // namespace proxlens
