#pragma once

#include <array>

#include "kernels/sample_passes.hpp"

namespace proxlens {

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
Samples cleaned(const Frames& frames, const Window& window, const Observation& observation,
                SamplePasses& passes = host_passes());

}  // namespace proxlens
