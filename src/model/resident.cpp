#include "model/resident.hpp"

#include <algorithm>
#include <cmath>

#include "model/sensor/glare.hpp"
#include "model/sensor/outliers.hpp"

namespace proxlens {
namespace {

DeviceAccess::Variances variances_of(const Sensor& sensor) {
  const VarianceCurve curve =
      sensor.variance.empty() ? VarianceCurve{{0}, {sensor.noise * sensor.noise}} : sensor.variance;
  DeviceAccess::Variances own;
  for (const double level : curve.levels) own.levels.push_back(static_cast<float>(level * sensor.white));
  for (const double variance : curve.variances)
    own.variances.push_back(static_cast<float>(variance * sensor.white * sensor.white));
  return own;
}

DeviceAccess::Inspection inspection_of(const Plan& plan, const Shape& shape, float largest) {
  // So that rounding hides no pixel which the host would find.
  constexpr double kWary = 0.999;
  const Sensor& sensor = plan.sensor;
  DeviceAccess::Inspection tests{
      .noise = variances_of(sensor),
      .hot_sigmas = kWary * kHotSigmas,
      .hot_ratio = looks_for_hot_pixels(sensor, shape) ? kWary * sensor.hot_ratio : 0,
      .top = largest};
  const double noise = sensor.white * std::sqrt(sensor.variance_at(largest / sensor.white));
  for (const int axis : {kY, kX}) {
    tests.foot[axis] = -INFINITY;
    for (Index c = 0; c < plan.kernel.shape.channels; ++c)
      tests.foot[axis] =
          std::max(tests.foot[axis], least_beside_clipped(plan.kernel, c, axis, largest, noise));
  }
  return tests;
}

}  // namespace

DeviceAccess::Box box_of(const DeviceSamples& image, const Frames& frames, const Window& window) {
  const Region region = frames.region(window);
  const Strided<float> order = frames.arrange(image.strides, region);
  return {image.from(region.start).data, image.type, order.shape, order.channel_stride, order.stride};
}

std::optional<ResidentObservation> read_resident(Backend& backend, const Inputs& inputs, const Plan& plan,
                                                 Index frame) {
  const Sensor& sensor = plan.sensor;
  DeviceAccess* const device = backend.device_access();
  const std::optional<DeviceSamples> image = inputs.image.on_device();
  if (!device || !image || sensor.srgb || plan.background.kind != Background::constant ||
      std::ranges::any_of(inputs.planes, [](const Source* plane) { return plane; }))
    return std::nullopt;

  const Frames frames = inputs.frames();
  ResidentObservation observation{.samples = backend.allocate(frames.shape())};
  device->read(box_of(*image, frames, frames.whole(frame)), observation.samples);
  if (!std::isfinite(backend.l1_norm(observation.samples))) return std::nullopt;
  SampleStatistics& statistics = observation.statistics;
  statistics.largest = static_cast<float>(backend.largest_magnitude(observation.samples));
  const DeviceAccess::Inspection tests = inspection_of(plan, frames.shape(), statistics.largest);
  const DeviceAccess::Counts counts = device->inspect(observation.samples, tests);
  statistics.at_largest = counts.at_top;
  statistics.add({.largest = std::abs(static_cast<float>(plan.background.level))});
  if (plan.guarantees && plan.guarantees->floor_follows_data) {
    Array negatives = backend.allocate(frames.shape());
    backend.shrink(observation.samples, 0, {.high = 0}, {&negatives});
    statistics.has_negatives = backend.largest_magnitude(negatives) > 0;
  }
  const bool is_clipped = plan.models_saturation && std::isfinite(sensor.clipping_level(statistics));
  if (counts.hot > 0 || (is_clipped && counts.cliffs > 0)) return std::nullopt;

  if (sensor.weighting == Sensor::by_intensity) {
    observation.weights = backend.allocate(frames.shape());
    device->weigh_by_intensity(observation.samples, tests.noise, std::pow(sensor.noise * sensor.white, 2),
                               kIntensityWeightRange, observation.weights);
    statistics.largest_weight = static_cast<float>(backend.largest_magnitude(observation.weights));
  }
  return observation;
}

}  // namespace proxlens
