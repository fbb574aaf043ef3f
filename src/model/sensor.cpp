#include "model/sensor.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace proxlens {
Sensor Sensor::of(const Layout& layout, bool srgb) {
  const double full_scale = white_of(layout.type);
  return {.white = layout.counts ? 1 : std::max(1.0, full_scale),
          .full_scale = full_scale,
          .srgb = srgb && !layout.linear,
          .awaits_tone_curve = srgb || layout.linear};
}

double Sensor::clipping_level(const SampleStatistics& frame) const {
  constexpr Index kLeastPlateau = 8;
  const Index least = frame.largest == full_scale ? 1 : converter_bits(frame.largest) > 0 ? 2 : kLeastPlateau;
  const bool saturated = frame.largest > 0 && frame.at_largest >= least;
  return saturated ? frame.largest : INFINITY;
}

void Sensor::decode(std::span<float> samples, SamplePasses& passes) const {
  if (srgb) passes.map(SampleMap::decode_srgb, samples, white);
}

void Sensor::encode(std::span<float> samples, SamplePasses& passes) const {
  if (srgb) passes.map(SampleMap::encode_srgb, samples, white);
}

int converter_bits(double value) {
  for (const int bits : {10, 12, 14})
    if (value == (1 << bits) - 1 || value == (1 << 16) - (1 << (16 - bits))) return bits;
  return 0;
}

std::string describe(const Sensor& sensor) {
  std::string text =
      sensor.gain ? fmt::format("gain {:.3g}", *sensor.gain) : fmt::format("noise {:.3g}", sensor.noise);
  const VarianceCurve& curve = sensor.variance;
  if (sensor.offset != 0) text += fmt::format(" above an offset of {:.4g}", sensor.offset);
  if (sensor.weighting == Sensor::by_plane)
    text += sensor.error_image.empty() ? " at the typical weight" : " weighted by " + sensor.error_image;
  else if (!sensor.gain && !curve.empty())
    text += fmt::format(" ({:.2g} in the dark, {:.2g} in the light)", std::sqrt(curve.variances.front()),
                        std::sqrt(curve.variances.back()));
  return sensor.spectrum.is_white() ? text : text + ", " + describe(sensor.spectrum);
}

}  // namespace proxlens
