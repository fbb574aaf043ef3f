#include "restore/weight.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace proxlens {
namespace {

/// Bayes' weight is noise^2 (resolved degrees of freedom) / R(x). With R(x) taken from the scene model, that
/// is
///
///     factor * noise * (noise / amplitude)^ratio * resolved^share * channels^colour * exp(smooth *
///     smoothness)
///
/// times `volume` in 3-D. The numbers are fitted to the best weights of simulated cases; see docs/method.md.
struct Rule {
  double factor, ratio, share, colour, smooth, volume;
};

Rule rule_for(Prior prior) {
  switch (prior) {
    case Prior::tv_aniso: return {1.05, 0.87, 0.41, -0.09, 0.37, 0.56};
    case Prior::hessian: return {0.58, 0.94, 0.26, 0.36, 0.54, 0.36};
    case Prior::wavelet: return {2.27, 0.81, 0.39, -0.18, 0, 1.5};
    case Prior::tikhonov: return {0.97, 1.78, 0.08, -0.09, 0.47, 0.4};
    default: return {1.3, 0.86, 0.45, 0.22, 0.64, 0.64};
  }
}

/// A point survives the l1 prior if the data, filtered with the PSF, exceed the weight there.
double detection_threshold(const Plan& plan, const Survey& survey) {
  constexpr double kSigmas = 3.5;
  const std::vector<double>& taps = plan.kernel.taps;
  const double spread = kSigmas * std::sqrt(std::inner_product(taps.begin(), taps.end(), taps.begin(), 0.0) /
                                            plan.kernel.shape.channels);
  if (plan.noise_model == NoiseModel::gaussian) return spread * plan.noise;
  // Poisson's misfit divides by the sky. Under about a photon a PSF, its noise is no longer normal.
  const double sky = survey.background > 0 ? survey.background : plan.level;
  return std::min(spread * plan.noise / std::sqrt(plan.level * sky), 1.0);
}

}  // namespace

double effective_noise(const Plan& plan, const Survey& survey) {
  if (plan.kernel.shape.pixels() == 1 || plan.noise_model == NoiseModel::poisson) return plan.noise;
  // A wrong PSF shows as more power past the scene's cutoff than the quiet places have. Most of its error
  // lies before the cutoff, where it cannot be seen.
  constexpr double kLeastError = 0.01, kMostError = 0.018, kUnseen = 16;
  const double variance = plan.noise * plan.noise,
               excess = std::max(variance - 1.1 * survey.noise * survey.noise, 0.0);
  return std::max(plan.noise, std::clamp(std::sqrt(variance + kUnseen * excess), kLeastError * plan.contrast,
                                         kMostError * plan.contrast));
}

double choose_weight(const Plan& plan, const Survey& survey, const SceneModel& scene) {
  const double noise = effective_noise(plan, survey);
  const bool poisson = plan.noise_model == NoiseModel::poisson;
  if (noise == 0 || scene.amplitude() == 0 || (poisson && plan.level <= 0)) return 0;
  if (plan.prior.kind == Prior::l1) return detection_threshold(plan, survey);

  const Rule rule = rule_for(plan.prior.kind);
  constexpr double kMostRatio = 300;  // beyond which there is nothing but noise
  const double weight = rule.factor * (plan.prior.kind == Prior::tikhonov ? 1 : noise) *
                        std::pow(std::min(noise / scene.amplitude(), kMostRatio), rule.ratio) *
                        std::pow(scene.resolved_share(noise), rule.share) *
                        std::pow(survey.channels, rule.colour) *
                        std::exp(rule.smooth * std::clamp(scene.smoothness(), -0.2, 1.0)) *
                        (survey.size[kZ] > 1 ? rule.volume : 1);
  if (!poisson) return weight;
  // Poisson's misfit is the Gaussian one over the level, and where light is uneven the bright parts set that.
  return weight / plan.level / std::pow(1 + std::pow(plan.contrast / plan.level, 2), 0.42);
}

}  // namespace proxlens
