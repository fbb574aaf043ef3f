#include "sky/exposure.hpp"

#include <algorithm>
#include <cmath>

#include "sky/cosmic_rays.hpp"

namespace proxlens::sky {
namespace {

struct Parameters {
  static constexpr int kRawSkyOverNoise = 10;            // a brighter sky is taken for raw counts
  static constexpr double kVarianceAtTwiceSky = 1.9;     // pure Poisson noise would give 2
  static constexpr double kVarianceSmoothingFwhm = 1.5;  // pixels; keeps the weights off the noise
  static constexpr double kStellarFrequency = 0.25;      // cycles per FWHM, within a star's band
  static constexpr double kNoiseFloorOfContrast = 1e-3;  // for noiseless simulations
  static constexpr double kNoiseFloorOfSky = 1e-6;       // for frames with no contrast either
  static constexpr double kSharpnessFactor = 1.2;        // more spares cores, but misses cosmic rays
  static constexpr double kSharpnessOffset = 0.05;       // the same margin, for wide PSFs
  static constexpr double kMinFullWell = 200;            // over the noise; less is not saturation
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

Raster variance_of(Backend& backend, const Plan& plan, const Observation& observation, Raster samples) {
  if (plan.sensor.weighting == Sensor::by_plane) {
    std::ranges::transform(observation.weights.all(), samples.values.begin(),
                           [](float weight) { return weight > 0 ? 1 / weight : NAN; });
    host_passes().fill_gaps(samples.view());
    return samples;
  }
  host_passes().fill_gaps(samples.view());
  samples = gaussian_filter(backend, samples, Parameters::kVarianceSmoothingFwhm);
  const VarianceCurve curve = relative_variance(plan);
  for (float& value : samples.values)
    value = curve.empty() ? 1 : static_cast<float>(curve(value / plan.sensor.white));
  return samples;
}

}  // namespace

Exposure::Exposure(Backend& backend, const Plan& plan, const Optics& optics, const Observation& observation,
                   std::function<void()> poll_cancel)
    : intensity(observation.samples.view().shape.size), poll(std::move(poll_cancel)) {
  const Sensor& sensor = plan.sensor;
  const double noise =
      sensor.noise * std::sqrt(sensor.spectrum.power(Parameters::kStellarFrequency / optics.fwhm()));
  const double noise_floor = std::max(Parameters::kNoiseFloorOfContrast * plan.contrast,
                                      Parameters::kNoiseFloorOfSky * std::abs(plan.level));
  unit = sensor.white * (noise + noise_floor > 0 ? std::max(noise, noise_floor) : 1);
  zero = plan.level * sensor.white;

  copy(observation.samples.view(), intensity.view());
  const double saturation_level = sensor.clipping_level(observation.statistics);
  saturated_stars = mask_saturated_stars(intensity, saturation_level, optics.half_width() / 2.0);
  variance = variance_of(backend, plan, observation, intensity);
  poll();
  const double max_sharpness =
      Parameters::kSharpnessFactor *
          sharpness_of(optics.psf_at(intensity.shape.height() / 2.0, intensity.shape.width() / 2.0)) +
      Parameters::kSharpnessOffset;
  for (float& value : intensity.values) value = static_cast<float>((value - zero) / unit);
  if (const double largest = (observation.statistics.largest - zero) / unit;
      std::isinf(saturation_level) && largest > Parameters::kMinFullWell)
    saturated_stars = mask_flat_topped_stars(intensity, largest, optics.fwhm());
  has_cosmic_rays = mask_cosmic_rays(intensity, variance, max_sharpness) > 0;
  poll();
  if (!observation.background) return;
  // The background varies little, so its first sample goes into the zero point.
  const std::span<const float> background = observation.background.all();
  for (std::size_t i = 0; i < background.size(); ++i)
    intensity.values[i] -= static_cast<float>((background[i] - background[0]) / unit);
  zero -= background[0];
}

float Exposure::intensity_of(const Observation& observation, const Extent& at) const {
  const float background = observation.background ? observation.background.view()(0, at) : 0;
  return static_cast<float>((observation.samples.view()(0, at) - background - zero) / unit);
}

}  // namespace proxlens::sky
