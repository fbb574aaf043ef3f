#include "model/sensor/glare.hpp"

#include <algorithm>

namespace proxlens {
namespace {

/// The largest change from one sample to the next across a blurred edge of height 1.
double steepest_edge(const Kernel& kernel, Index channel, int axis) {
  std::vector<double> profile(kernel.shape.size[axis]);
  for_each_position(kernel.shape.size, [&](const Extent& at) { profile[at[axis]] += kernel(channel, at); });
  return std::ranges::max(profile);
}

}  // namespace

std::vector<HardEdgeRule> hard_edge_rules(const Kernel& kernel, Index channels, double clipping_level,
                                          double noise) {
  std::vector<HardEdgeRule> rules;
  for (Index c = 0; c < channels; ++c) {
    // The lowest value beside a saturated sample that a scene no brighter than the clipping level can give.
    const auto foot = [&](int axis) {
      return static_cast<float>(clipping_level * (1 - steepest_edge(kernel, c, axis)) - 4 * noise);
    };
    rules.push_back({static_cast<float>(clipping_level), foot(kY), foot(kX)});
  }
  return rules;
}

}  // namespace proxlens
