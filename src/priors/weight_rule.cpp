#include "priors/weight_rule.hpp"

#include <algorithm>
#include <cmath>

namespace proxlens::priors {

double WeightRule::weight(const WeightEvidence& evidence, int degree) const {
  constexpr double kMostRatio = 300;  // beyond which there is nothing but noise
  const double noise = evidence.effective_noise;
  const double gaussian =
      factor * (degree == 2 ? 1 : noise) * std::pow(std::min(noise / evidence.amplitude, kMostRatio), ratio) *
      std::pow(evidence.resolved_share, share) * std::pow(evidence.channels, colour) *
      std::exp(smooth * std::clamp(evidence.smoothness, -0.2, 1.0)) * (evidence.volume ? volume : 1);
  if (evidence.noise_model == NoiseModel::gaussian) return gaussian;
  return gaussian / evidence.level / std::pow(1 + std::pow(evidence.contrast / evidence.level, 2), uneven);
}

}  // namespace proxlens::priors
