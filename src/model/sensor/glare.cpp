#include "model/sensor/glare.hpp"

#include <algorithm>

#include "model/sensor/outliers.hpp"

namespace proxlens {
namespace {

/// The largest change from one sample to the next across a blurred edge of height 1.
double steepest_edge(const Kernel& kernel, Index channel, int axis) {
  std::vector<double> profile(kernel.shape.size[axis]);
  for_each_position(kernel.shape.size, [&](const Extent& at) { profile[at[axis]] += kernel(channel, at); });
  return std::ranges::max(profile);
}

}  // namespace

double least_beside_clipped(const Kernel& kernel, Index channel, int axis, double clipping_level,
                            double noise) {
  return clipping_level * (1 - steepest_edge(kernel, channel, axis)) - 4 * noise;
}

std::vector<float*> highlight_rim(const Strided<float>& samples, double clipping_level, const Kernel& kernel,
                                  double noise) {
  constexpr Index kRim = 2;
  const Shape& shape = samples.shape;
  std::vector<float*> rim;
  for (Index c = 0; c < shape.channels; ++c) {
    const double foot_y = least_beside_clipped(kernel, c, kY, clipping_level, noise),
                 foot_x = least_beside_clipped(kernel, c, kX, clipping_level, noise);
    for_each_position(shape.size, [&](const Extent& at) {
      if (samples(c, at) != clipping_level ||
          !is_hard_edge(neighbours_of(samples, c, at), clipping_level, foot_y, foot_x))
        return;
      for_each_position({1, 2 * kRim + 1, 2 * kRim + 1}, [&](const Extent& step) {
        const Extent near{at[kZ], at[kY] + step[kY] - kRim, at[kX] + step[kX] - kRim};
        if (shape.contains(near) && samples(c, near) < clipping_level) rim.push_back(&samples(c, near));
      });
    });
  }
  return rim;
}

}  // namespace proxlens
