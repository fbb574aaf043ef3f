#include "model/sensor.hpp"

#include <algorithm>
#include <cmath>

#include "core/srgb.hpp"

namespace proxlens {
namespace {

void apply_curve(std::span<float> samples, double white, float (*curve)(float)) {
  for (float& value : samples) value = static_cast<float>(white * curve(static_cast<float>(value / white)));
}

}  // namespace

Sensor Sensor::of(const Layout& layout, bool srgb) {
  const double full_scale = white_of(layout.type);
  return {.white = layout.counts ? 1 : std::max(1.0, full_scale),
          .full_scale = full_scale,
          .srgb = srgb && !layout.linear};
}

double Sensor::clipping_level(const SampleStatistics& frame) const {
  constexpr Index kLeastPlateau = 8;
  const bool saturated =
      frame.largest > 0 && frame.at_largest >= (frame.largest == full_scale ? 1 : kLeastPlateau);
  return saturated ? frame.largest : INFINITY;
}

void Sensor::decode(std::span<float> samples) const {
  if (srgb) apply_curve(samples, white, srgb_to_linear);
}

void Sensor::encode(std::span<float> samples) const {
  if (srgb) apply_curve(samples, white, linear_to_srgb);
}

}  // namespace proxlens
