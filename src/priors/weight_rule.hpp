#pragma once

#include "model/prior.hpp"

namespace proxlens::priors {

/// Bayes' weight is noise^2 (resolved degrees of freedom) / R(x). With R(x) from the scene model, that is
///
///     factor noise^(2 - degree) (noise / amplitude)^ratio resolved^share channels^colour exp(smooth
///     smoothness)
///
/// times `volume` in 3-D. Poisson's misfit is the Gaussian one over the level, and where light is uneven the
/// bright parts set that, so the weight is then divided by level (1 + (contrast / level)^2)^uneven.
struct WeightRule {
  double factor, ratio, share, colour, smooth, volume, uneven;

  double weight(const WeightEvidence& evidence, int degree) const;
};

}  // namespace proxlens::priors
