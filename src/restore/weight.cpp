#include "restore/weight.hpp"

#include <cmath>

namespace proxlens {

double choose_weight(const Survey& survey, const Kernel& kernel, const PriorTerm&, NoiseModel) {
  if (survey.contrast == 0) return 0;
  double roughness = 0;
  for (const int axis : {kY, kX}) {
    for_each_position(kernel.shape.size, [&](Extent at) {
      const double tap = kernel(0, at);
      if (at[axis]++ == 0) roughness += tap * tap;
      roughness += std::pow(tap - (kernel.shape.contains(at) ? kernel(0, at) : 0), 2);
    });
  }
  const double noise = std::max(survey.noise, 0.02 * survey.contrast);
  return 1.05 * std::pow(noise, 1.5) *
         std::sqrt(std::sqrt(roughness) / 2 * survey.crop.channels / survey.contrast);
}

}  // namespace proxlens
