#include "estimate/lambda.hpp"

#include <algorithm>
#include <cmath>

#include "estimate/spectrum.hpp"

namespace proxlens {
namespace {

/// The noise's power over its variance, at each frequency of a grid.
std::vector<double> noise_powers(const NoiseSpectrum& spectrum, const Extent& size) {
  const auto frequency = [&](const Extent& k, int axis) {
    return static_cast<double>(std::min(k[axis], size[axis] - k[axis])) / size[axis];
  };
  std::vector<double> powers;
  for_each_position(size, [&](const Extent& k) {
    powers.push_back(spectrum.power(std::hypot(frequency(k, kY), frequency(k, kX))));
  });
  return powers;
}

/// Returns the equivalent white noise power, and substitutes it for the noise in `statistics.power`. A
/// difference prior must outweigh A' noise, mostly at low frequencies, so the mean is under |H|^2 / sqrt(D).
double whiten(const Plan& plan, SceneStatistics& statistics) {
  if (plan.sensor.spectrum.is_white()) return 1;
  const std::vector<double> powers = noise_powers(plan.sensor.spectrum, statistics.size),
                            transfer = transfer_power(plan.kernel, statistics.size),
                            laplacian = laplacian_spectrum(statistics.size, plan.prior.axis_weights);
  double sum = 0, weights = 0;
  for (std::size_t i = 1; i < powers.size(); ++i) {
    const double weight = transfer[i] / std::sqrt(laplacian[i]);
    sum += weight * powers[i];
    weights += weight;
  }
  const double equivalent = weights > 0 ? sum / weights : 1;
  const double variance = plan.sensor.noise * plan.sensor.noise * statistics.relative_variance;
  for (std::size_t i = 0; i < powers.size(); ++i)
    statistics.power[i] = std::max(statistics.power[i] + (equivalent - powers[i]) * variance,
                                   0.5 * equivalent * variance * (powers[i] > equivalent));
  return equivalent;
}

/// Estimates PSF mismatch from the excess of the noise past the cutoff over that in flat regions. Most of the
/// mismatch lies in the passband, where it cannot be measured.
double psf_error(double flat_noise, double stopband_noise) {
  constexpr double kPassbandFactor = 16;
  return std::sqrt(kPassbandFactor *
                   std::max(stopband_noise * stopband_noise - 1.1 * flat_noise * flat_noise, 0.0));
}

/// Applies a noise floor that accounts for PSF mismatch.
double with_psf_errors(const Plan& plan, double error, double stopband_noise) {
  if (!plan.blurs() || plan.noise_model == NoiseModel::poisson) return stopband_noise;
  constexpr double kMinError = 0.01, kMaxError = 0.018;
  return std::max(stopband_noise, std::clamp(std::hypot(stopband_noise, error), kMinError * plan.contrast,
                                             kMaxError * plan.contrast));
}

}  // namespace

SceneFit fit_scene(const Plan& plan, SceneStatistics& statistics, bool stated) {
  constexpr double kFewMissing = 1e-3;
  const Sensor& sensor = plan.sensor;
  const bool poisson = plan.noise_model == NoiseModel::poisson;
  const double equivalent = sensor.noise * std::sqrt(whiten(plan, statistics)),
               spread = std::sqrt(statistics.relative_variance);
  const bool revises =
      !stated && !poisson && plan.blurs() && (statistics.missing < kFewMissing || equivalent == 0);
  SceneModel scene(statistics, plan.kernel, plan.prior.axis_weights, equivalent * spread, revises);

  // An unweighted data term sees the mean noise variance.
  const double to_typical = poisson || sensor.weighting != Sensor::even ? 1 / spread : 1;
  const double error = psf_error(equivalent * spread, scene.noise());
  const double noise = with_psf_errors(plan, error, scene.noise()) * to_typical;
  const double origin = plan.origin.data / sensor.white;
  const LambdaFeatures features{.noise_model = plan.noise_model,
                                .noise = sensor.noise,
                                .equivalent_white_noise = equivalent * spread * to_typical,
                                .effective_noise = noise,
                                .colour_correlation = sensor.spectrum.colour_correlation,
                                .amplitude = scene.amplitude(),
                                .smoothness = scene.smoothness(),
                                .resolved_fraction = scene.resolved_fraction(noise),
                                .sparsity = statistics.sparsity,
                                .contrast = plan.contrast,
                                .level = plan.level - origin,
                                .background = statistics.background - origin,
                                .psf_norm = norm_of(plan.kernel),
                                .channels = statistics.channels,
                                .volume = statistics.size[kZ] > 1,
                                .blurred = plan.blurs(),
                                .linearised = sensor.srgb};
  return {std::move(scene), features, error, with_psf_errors(plan, error, sensor.noise)};
}

double initial_lambda(const ImagePrior& prior, const LambdaFeatures& features) {
  const bool dark = features.noise_model == NoiseModel::poisson && features.level <= 0;
  if (features.effective_noise == 0 || features.amplitude == 0 || dark) return 0;
  return prior.initial_lambda(features);
}

}  // namespace proxlens
