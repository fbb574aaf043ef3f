#include "sky/exposure.hpp"

#include <algorithm>
#include <cmath>

#include "sky/cosmic_rays.hpp"
#include "sky/sweeps.hpp"

namespace proxlens::sky {
namespace {

struct Parameters {
  static constexpr int kRawSkyOverNoise = 10;            // a brighter sky is taken for raw counts
  static constexpr double kVarianceAtTwiceSky = 1.9;     // pure Poisson noise would give 2
  static constexpr double kVarianceSmoothingFwhm = 1.5;  // pixels; keeps the weights off the noise
  static constexpr double kStellarFrequency = 0.25;      // cycles per FWHM, within a star's band
  static constexpr double kNoiseFloorOfContrast = 1e-3;  // for noiseless simulations
  static constexpr double kNoiseFloorOfSky = 1e-6;       // for frames with no contrast either
  static constexpr double kMinBlankRim = 100;  // over the noise; a fainter star has lost a pixel by chance
  static constexpr double kMinFullWell = 20;   // over the noise; less is not saturation
};

/// A pixel's variance relative to a typical pixel's, as a function of its level in solver units.
VarianceCurve relative_variance(const Plan& plan) {
  const Sensor& sensor = plan.sensor;
  const double typical = sensor.noise * sensor.noise;
  VarianceCurve curve = sensor.variance;
  if (typical == 0) return {};
  for (double& variance : curve.variances) variance /= typical;
  // A star field is mostly sky, so the photon transfer curve may be unmeasurable. For raw counts, assume
  // sky-limited photon noise.
  const bool is_raw = plan.level > Parameters::kRawSkyOverNoise * sensor.noise;
  return curve.empty() && is_raw
             ? VarianceCurve{{plan.level, 2 * plan.level}, {1, Parameters::kVarianceAtTwiceSky}}
             : curve;
}

Raster variance_of(Context& context, const Plan& plan, const Observation& observation,
                   const Raster& samples) {
  if (plan.sensor.weighting == Sensor::by_plane) {
    const std::span<const float> weights = observation.weights.all();
    return without_gaps(
        tabulate(context, samples.shape, [&](Index i) { return weights[i] > 0 ? 1 / weights[i] : NAN; }));
  }
  const VarianceCurve curve = relative_variance(plan);
  if (curve.empty()) return tabulate(context, samples.shape, [](Index) { return 1.0F; });
  const Raster levels =
      gaussian_filter(context.backend(), without_gaps(samples), Parameters::kVarianceSmoothingFwhm);
  return tabulate(context, samples.shape,
                  [&](Index i) { return static_cast<float>(curve(levels.values[i] / plan.sensor.white)); });
}

}  // namespace

Exposure Exposure::of(Context& context, const Plan& plan, const Optics& optics,
                      const Observation& observation) {
  const Sensor& sensor = plan.sensor;
  const double noise =
      sensor.noise * std::sqrt(sensor.spectrum.power(Parameters::kStellarFrequency / optics.fwhm()));
  const double noise_floor = std::max(Parameters::kNoiseFloorOfContrast * plan.contrast,
                                      Parameters::kNoiseFloorOfSky * std::abs(plan.level));
  Exposure exposure{.unit = sensor.white * (noise + noise_floor > 0 ? std::max(noise, noise_floor) : 1),
                    .zero = plan.level * sensor.white,
                    .intensity = Raster(observation.samples.view().shape.size)};
  auto& [unit, zero, intensity, variance, saturated_stars, has_cosmic_rays, psf_misfit] = exposure;

  copy(observation.samples.view(), intensity.view());
  variance = variance_of(context, plan, observation, intensity);
  const double saturation_level = sensor.clipping_level(observation.statistics);
  std::vector<Core> cores;
  if (std::isfinite(saturation_level))
    cores = clipped_cores(intensity, saturation_level, optics.half_width() / 2.0);
  for (float& value : intensity.values) value = static_cast<float>((value - zero) / unit);
  if (std::isinf(saturation_level))
    cores = flat_topped_cores(intensity, Parameters::kMinFullWell, optics.fwhm());
  if (observation.statistics.missing > 0)
    std::ranges::move(fill_blank_cores(intensity, Parameters::kMinBlankRim, optics.fwhm()),
                      std::back_inserter(cores));
  if (observation.background) {
    // The background varies little, so its first sample goes into the zero point.
    const std::span<const float> background = observation.background.all();
    for (std::size_t i = 0; i < background.size(); ++i)
      intensity.values[i] -= static_cast<float>((background[i] - background[0]) / unit);
    zero -= background[0];
  }

  if (is_of_a_disk(plan)) cores.clear();
  const Sharpness limit = Sharpness::beyond(optics.kernels());
  saturated_stars = mask_cores(intensity, cores, optics.fwhm(), (1 - limit.ratio) / 2);
  context.throw_if_cancelled();
  has_cosmic_rays = mask_cosmic_rays(intensity, variance, limit) > 0 || saturated_stars.size() < cores.size();
  return exposure;
}

Raster Exposure::less(Context& context, const Raster& model) const {
  return tabulate(context, intensity.shape, [&](Index i) { return intensity.values[i] - model.values[i]; });
}

}  // namespace proxlens::sky
