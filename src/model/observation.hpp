#pragma once

#include <array>

#include "core/samples.hpp"

namespace proxlens {

/// Statistics over a whole frame, which each of its tiles must be given.
struct SampleStatistics {
  Index missing = 0;
  /// The largest magnitude, and how many samples have it as their value.
  float largest = 0;
  Index at_largest = 0;
  /// The largest weight, or 0 if there are none.
  float largest_weight = 0;
  bool has_negatives = false;

  static SampleStatistics of(std::span<const float> samples);
  void add(const SampleStatistics& other);

  bool operator==(const SampleStatistics&) const = default;
};

/// The data of one window, in the image's own units.
struct Observation {
  /// NaN where missing or masked.
  Samples samples;
  /// Empty if there is no background.
  Samples background;
  /// The data term's weights, 1 for a typical sample. Empty if all are 1.
  Samples weights;
  /// The initial guess that `cleaned` gives, if it was made before a tile's samples were gathered.
  Samples guess;
  /// `largest` covers the background too.
  SampleStatistics statistics;
  /// How many of the missing samples were taken for hot pixels.
  Index hot = 0;

  /// For code that treats all planes alike, such as the gathering of a tile.
  static constexpr std::array kPlanes{&Observation::samples, &Observation::background, &Observation::weights,
                                      &Observation::guess};
};

/// The samples less their background, with each missing one filled in smoothly from those around it.
Samples cleaned(const Frames& frames, const Window& window, const Observation& observation);

}  // namespace proxlens
