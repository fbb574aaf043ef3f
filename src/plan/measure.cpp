#include "plan/measure.hpp"

#include <algorithm>
#include <cmath>

#include "estimate/crops.hpp"
#include "estimate/darkest.hpp"
#include "estimate/mask.hpp"
#include "model/plan.hpp"
#include "model/sensor/outliers.hpp"

namespace proxlens {
namespace {

/// A lone sample never matters to a scene's statistics, whether or not it is real.
Sensor masking_outliers(Sensor sensor) {
  sensor.hot_ratio = kLeastHotRatio;
  return sensor;
}

/// Restates Poisson noise as that of the mean level.
void refer_noise_to_mean(Sensor& sensor, double gain, SceneStatistics& scene) {
  const double variance = std::max(scene.level - sensor.offset / sensor.white, 0.0) / (gain * sensor.white);
  if (variance > 0) scene.relative_variance *= sensor.noise * sensor.noise / variance;
  sensor.noise = std::sqrt(variance);
}

}  // namespace

Sensor stated_sensor(const Inputs& inputs, const Options& options, bool linear) {
  Sensor sensor = Sensor::of(inputs.image.layout(), linear);
  if (inputs.has_weights()) sensor.weighting = Sensor::by_plane;
  sensor.error_image = inputs.error_image;
  sensor.honours_flags = honours_flags(options);
  if (finds_borders(options)) sensor.borders = Sensor::found;
  return sensor;
}

Measurements measure(Context& context, const Inputs& inputs, const Settings& settings, ChosenPsf psf) {
  const Options& options = settings.options;
  Sensor sensor = stated_sensor(inputs, options, options.linear || psf.linear);
  if (inputs.has_weights()) sensor.typical_weight = typical_weight(context, inputs);
  check_mask(context, inputs);

  Background background = background_of(inputs, options);
  if (background.is_darkest) background.level = darkest_level(context, ImageReader(inputs, sensor), 0);

  const NoiseStatistics noise = measure_noise(context, ImageReader(inputs, sensor, background));
  fit_sensor(
      noise,
      {options.noise_model.value_or(NoiseModel::gaussian), options.noise, options.gain, options.read_noise},
      sensor);
  if (inputs.planes[kVariance] && inputs.error_image.empty() && is_guaranteed(options)) {
    // A variance that is given is believed. Resampling can only have lowered the noise.
    const double stated = 1 / std::sqrt(sensor.typical_weight) / sensor.white;
    sensor.noise = std::clamp(sensor.noise, stated / 2, 1.25 * stated);
  }
  SceneStatistics scene = measure_scene(context, ImageReader(inputs, masking_outliers(sensor), background),
                                        noise, psf.kernel.shape.size);
  if (!std::isfinite(sensor.noise + scene.contrast))
    throw Error(inputs.image.name() + ": its values are too large for float32 to sum; scale them down");
  if (sensor.gain) refer_noise_to_mean(sensor, *sensor.gain, scene);

  Measurements::DarkLevels dark;
  if (settings.noise_model == NoiseModel::poisson && lambda_is_automatic(options))
    dark = {noise.quantile(0.001), noise.white.level(0.02), noise.least_background};
  return {std::move(psf), std::move(sensor), background, std::move(scene), dark};
}

}  // namespace proxlens
