#include "estimate/weight.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace proxlens {
namespace {

/// With a blur the noise has a floor, which stands for the errors of the PSF.
double effective_noise(const Plan& plan, const Survey& survey) {
  const double noise = plan.sensor.noise;
  if (!plan.blurs() || plan.noise_model == NoiseModel::poisson) return noise;
  // A wrong PSF shows as more power past the scene's cutoff than the quiet places have. Most of its error
  // lies before the cutoff, where it cannot be seen.
  constexpr double kLeastError = 0.01, kMostError = 0.018, kUnseen = 16;
  const double variance = noise * noise;
  const double excess = std::max(variance - 1.1 * survey.noise * survey.noise, 0.0);
  return std::max(noise, std::clamp(std::sqrt(variance + kUnseen * excess), kLeastError * plan.contrast,
                                    kMostError * plan.contrast));
}

double norm_of(const Kernel& kernel) {
  const std::vector<double>& taps = kernel.taps;
  return std::sqrt(std::inner_product(taps.begin(), taps.end(), taps.begin(), 0.0) / kernel.shape.channels);
}

}  // namespace

WeightEvidence weight_evidence(const Plan& plan, const Survey& survey, const SceneModel& scene) {
  const double noise = effective_noise(plan, survey);
  return {.noise_model = plan.noise_model,
          .noise = plan.sensor.noise,
          .effective_noise = noise,
          .amplitude = scene.amplitude(),
          .smoothness = scene.smoothness(),
          .resolved_share = scene.resolved_share(noise),
          .contrast = plan.contrast,
          .level = plan.level,
          .background = survey.background,
          .psf_norm = norm_of(plan.kernel),
          .channels = survey.channels,
          .volume = survey.size[kZ] > 1};
}

double first_weight(const ImagePrior& prior, const WeightEvidence& evidence) {
  const bool dark = evidence.noise_model == NoiseModel::poisson && evidence.level <= 0;
  if (evidence.effective_noise == 0 || evidence.amplitude == 0 || dark) return 0;
  return prior.first_weight(evidence);
}

}  // namespace proxlens
