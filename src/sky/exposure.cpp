#include "sky/exposure.hpp"

#include <algorithm>
#include <cmath>

#include "sky/hits.hpp"

namespace proxlens::sky {
namespace {

/// The variance of a sample over that of a typical one, by its level in solving units.
VarianceCurve relative_variance(const Plan& plan) {
  const Sensor& sensor = plan.sensor;
  const double typical = sensor.noise * sensor.noise;
  VarianceCurve curve = sensor.variance;
  if (typical == 0) return {};
  for (double& variance : curve.variances) variance /= typical;
  // A field of stars is mostly at one level, and may show no slope. In raw counts, the noise is the sky's
  // photons.
  const bool is_raw = plan.level > 10 * sensor.noise;
  return curve.empty() && is_raw ? VarianceCurve{{plan.level, 2 * plan.level}, {1, 1.9}} : curve;
}

Raster variance_of(Backend& backend, const Plan& plan, const Observation& seen, Raster samples) {
  if (plan.sensor.weighting == Sensor::by_plane) {
    std::ranges::transform(seen.weights.all(), samples.values.begin(),
                           [](float weight) { return weight > 0 ? 1 / weight : NAN; });
    fill_gaps(samples.view());
    return samples;
  }
  fill_gaps(samples.view());
  samples = through_gaussian(backend, samples, 1.5);
  const VarianceCurve curve = relative_variance(plan);
  for (float& value : samples.values)
    value = curve.empty() ? 1 : static_cast<float>(curve(value / plan.sensor.white));
  return samples;
}

}  // namespace

Exposure::Exposure(Backend& backend, const Plan& plan, const Optics& optics, const Observation& seen)
    : light(seen.samples.view().shape.size) {
  const Sensor& sensor = plan.sensor;
  const double noise = sensor.noise * std::sqrt(sensor.spectrum.power(0.25 / optics.fwhm()));
  // A simulated frame may have no noise at all.
  const double least = std::max(1e-3 * plan.contrast, 1e-6 * std::abs(plan.level));
  unit = sensor.white * (noise + least > 0 ? std::max(noise, least) : 1);
  zero = plan.level * sensor.white;

  copy(seen.samples.view(), light.view());
  const double ceiling = sensor.clipping_level(seen.statistics);
  plateaus = hide_plateaus(light, ceiling, optics.reach() / 2.0);
  variance = variance_of(backend, plan, seen, light);
  // A PSF is never known exactly, and may be sharper elsewhere than in the middle.
  const double sharpest =
      1.2 * sharpness_of(optics.psf_at(light.shape.height() / 2.0, light.shape.width() / 2.0)) + 0.05;
  for (float& value : light.values) value = static_cast<float>((value - zero) / unit);
  constexpr double kLeastDepth = 200;  // of any sensor, over the sky's noise
  if (const double largest = (seen.statistics.largest - zero) / unit;
      std::isinf(ceiling) && largest > kLeastDepth)
    plateaus = hide_uneven_plateaus(light, largest, optics.fwhm());
  hide_hits(light, variance, sharpest);
  if (!seen.background) return;
  // It varies little, so its first sample can stand in the zero.
  const std::span<const float> background = seen.background.all();
  for (std::size_t i = 0; i < background.size(); ++i)
    light.values[i] -= static_cast<float>((background[i] - background[0]) / unit);
  zero -= background[0];
}

}  // namespace proxlens::sky
