#pragma once

#include <limits>
#include <vector>

#include "estimate/noise/sensor_fit.hpp"

namespace proxlens {

/// Scene statistics from a few crops of an image, in solving units.
struct SceneStatistics {
  Index channels = 1;
  /// Samples are clipped here, so that a few stars or saturated highlights do not dominate.
  double ceiling = std::numeric_limits<double>::infinity();
  /// The standard deviation of the samples within a channel, and their mean.
  double contrast = 0, level = 0;
  double background = 0;
  /// Whether the samples seen are all from 0 to 1.
  bool is_within_unit = false;
  /// The window-weighted mean noise variance, relative to that of the sensor's typical sample.
  double relative_variance = 1;
  /// The fraction of missing samples. Filling them in adds power to the spectrum.
  double missing = 0;
  /// As `CorrelatedNoiseEstimator::sparsity`.
  double sparsity = 0;
  /// The Welch periodogram of the background-subtracted crops, on a grid of `size`.
  std::vector<double> power;
  Extent size{};
  Window highest_contrast_crop;
};

/// Measures crops large enough for a PSF of `kernel_size`. The reader's sensor must be fitted to `noise`.
SceneStatistics measure_scene(Context& context, const ImageReader& reader, const NoiseStatistics& noise,
                              const Extent& kernel_size);
/// The peak memory of `measure_noise`, `measure_scene` and `SceneModel`.
Index measurement_bytes(const Shape& frame, const Extent& kernel_size);

}  // namespace proxlens
