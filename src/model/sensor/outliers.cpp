#include "model/sensor/outliers.hpp"

#include <algorithm>
#include <cmath>

#include "model/sensor/noise_levels.hpp"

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

Index mask_hot_pixels(SamplePasses& passes, const Strided<float>& samples, const Sensor& sensor) {
  if (sensor.hot_ratio == 0 || sensor.noise == 0 ||
      std::min(samples.shape.height(), samples.shape.width()) < 4)
    return 0;
  return passes.mask_hot_pixels(samples,
                                {.noise = SensorNoise(passes, sensor, sensor.white),
                                 .ratio = sensor.hot_ratio,
                                 .negligible_rise = static_cast<float>(4 * sensor.noise * sensor.white)});
}

void weigh_by_intensity(SamplePasses& passes, const Strided<float>& samples, const Sensor& sensor,
                        const Strided<float>& weights) {
  passes.weigh_by_intensity(samples, SensorNoise(passes, sensor, sensor.white), weights);
}

}  // namespace proxlens
