#pragma once

/// The second stage of planning: what a few crops of the image show of its sensor and its scene.

#include "estimate/scene_statistics.hpp"
#include "plan/psf/chosen.hpp"
#include "plan/resolve.hpp"

namespace proxlens {

/// Of an image whose channels are solved together, or of one channel.
struct Measurements {
  /// The low end of the histogram, in solving units. Only an automatic Poisson origin needs it.
  struct DarkLevels {
    /// The 0.1st percentile of the samples, and the 2nd of the means of 8 x 8 blocks.
    double of_samples = 0, of_blocks = 0;
    double least_background = 0;
  };

  ChosenPsf psf;
  Sensor sensor;
  Background background;
  SceneStatistics scene;
  DarkLevels dark;
};

Measurements measure(Context& context, const Inputs& inputs, const Settings& settings, ChosenPsf psf);

/// The sensor as far as the layout and the options tell it: its units, tone curve and plane of weights.
Sensor stated_sensor(const Inputs& inputs, const Options& options, bool linear);
}  // namespace proxlens
