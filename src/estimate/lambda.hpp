#pragma once

#include "estimate/scene.hpp"
#include "model/plan.hpp"

namespace proxlens {

/// The fitted scene model, and the features that predict lambda.
struct SceneFit {
  SceneModel model;
  LambdaFeatures features;
  /// The white noise level equivalent to the measured PSF mismatch.
  double psf_error = 0;

  /// The residual that a roughly right PSF leaves. Under one that is too wide, the effective noise holds
  /// detail too.
  double plausible_noise = 0;
};

/// Fits the scene model, for a plan with its PSF, sensor and origin set. Correlated noise is replaced by
/// equivalent white noise, in `statistics` too. Unless `stated`, the noise may be raised to the spectrum's
/// level past the cutoff.
SceneFit fit_scene(const Plan& plan, SceneStatistics& statistics, bool stated);

/// Lambda by the prior's closed form, for data weights of 1 at a typical sample; 0 without noise or signal.
double initial_lambda(const ImagePrior& prior, const LambdaFeatures& features);

}  // namespace proxlens
