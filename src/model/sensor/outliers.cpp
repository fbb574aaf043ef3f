#include "model/sensor/outliers.hpp"

#include <algorithm>
#include <cmath>

namespace proxlens {
namespace {

constexpr std::array<std::array<Index, 2>, 4> kSides{{{-1, 0}, {1, 0}, {0, -1}, {0, 1}}};
}  // namespace

double hot_ratio_for(const Kernel& kernel) {
  constexpr double kSafety = 4, kMostRatio = 20;
  const double peak = std::ranges::max(kernel.taps);
  double ratio = kLeastHotRatio;
  for_each_sample(kernel.shape, [&](Index c, const Extent& at) {
    if (kernel(c, at) < 0.1 * peak) return;
    double beside = 0;
    for (const auto& [down, across] : kSides)
      if (const Extent near{at[kZ], at[kY] + down, at[kX] + across}; kernel.shape.contains(near))
        beside += kernel(c, near) / kSides.size();
    ratio = beside > 0 ? std::max(ratio, kSafety * (kernel(c, at) - beside) / beside) : INFINITY;
  });
  return ratio <= kMostRatio ? ratio : 0;
}

bool looks_for_hot_pixels(const Sensor& sensor, const Shape& shape) {
  return sensor.hot_ratio > 0 && sensor.noise > 0 && std::min(shape.height(), shape.width()) >= 4;
}

Index mask_hot_pixels(const Strided<float>& samples, const Sensor& sensor) {
  const Shape& shape = samples.shape;
  if (!looks_for_hot_pixels(sensor, shape)) return 0;
  const auto rise = static_cast<float>(4 * sensor.noise * sensor.white);
  std::vector<float*> hot;
  for_each_sample({shape.channels, {shape.depth(), shape.height(), 1}}, [&](Index c, Extent at) {
    const float* row = &samples(c, at);
    const Index stride = samples.stride[kX];
    const float* above = row + (at[kY] > 0 ? -1 : 1) * samples.stride[kY];
    for (Index x = 0; x < shape.width(); ++x) {
      if (!(row[x * stride] - above[x * stride] > rise)) continue;  // which spares nearly all the test
      at[kX] = x;
      const double least_rise =
          kHotSigmas * sensor.white * std::sqrt(sensor.variance_at(samples(c, at) / sensor.white));
      if (is_hot(neighbours_of(samples, c, at), least_rise, sensor.hot_ratio)) hot.push_back(&samples(c, at));
    }
  });
  for (float* sample : hot) *sample = NAN;
  return std::ssize(hot);
}

void weigh_by_intensity(const Strided<const float>& samples, const Sensor& sensor,
                        const Strided<float>& weights) {
  const Shape& shape = samples.shape;
  std::vector<float> sums(shape.width() + 2), counts(sums.size());  // down each column, from -1
  for_each_sample({shape.channels, {shape.depth(), shape.height(), 1}}, [&](Index c, const Extent& at) {
    std::ranges::fill(sums, 0.f);
    std::ranges::fill(counts, 0.f);
    for (Index y = std::max<Index>(at[kY] - 1, 0); y <= std::min(at[kY] + 1, shape.height() - 1); ++y) {
      const float* row = &samples(c, {at[kZ], y, 0});
      for (Index x = 0; x < shape.width(); ++x) {
        const float value = row[x * samples.stride[kX]];
        sums[x + 1] += std::isnan(value) ? 0 : value;
        counts[x + 1] += std::isnan(value) ? 0 : 1;
      }
    }
    for (Index x = 0; x < shape.width(); ++x) {
      const double intensity = (sums[x] + sums[x + 1] + sums[x + 2]) /
                               (sensor.white * std::max(counts[x] + counts[x + 1] + counts[x + 2], 1.f));
      weights(c, {at[kZ], at[kY], x}) =
          static_cast<float>(std::clamp(sensor.noise * sensor.noise / sensor.variance(intensity),
                                        kIntensityWeightRange.low, kIntensityWeightRange.high));
    }
  });
}

}  // namespace proxlens
