#pragma once

#include <optional>

#include "core/source.hpp"
#include "model/observation.hpp"

namespace proxlens {

/// How light became an image's samples. The planner, the estimates of a PSF and the solver all ask this one.
struct Sensor {
  /// What the image's own units are divided by to give solving units.
  double white = 1;
  /// The largest value that the image can hold, in its own units; 0 if it has none.
  double full_scale = 0;
  /// Whether the samples went through sRGB's tone curve, which is undone for solving.
  bool srgb = false;
  /// Whether a pixel that is exactly zero in every channel was not seen at all.
  bool zero_is_missing = false;
  /// The noise's standard deviation in solving units; for Poisson noise, at the image's mean level.
  double noise = 0;
  /// Photons a count, for Poisson noise.
  std::optional<double> gain;

  /// All that is known before any sample is read.
  static Sensor of(const Layout& layout, bool srgb = false);

  /// The value at which a frame's samples are saturated, or infinity if none are. A sensor often fills before
  /// its file's type does, and then many samples share the largest value exactly.
  double clipping_level(const SampleStatistics& frame) const;

  /// From the image's own tone curve to the light that is solved for, and back.
  void decode(std::span<float> samples) const;
  void encode(std::span<float> samples) const;
};

}  // namespace proxlens
