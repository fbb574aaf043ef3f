#pragma once

#include <optional>

#include "estimate/noise/correlated_noise.hpp"
#include "estimate/noise/spectral_floor.hpp"
#include "estimate/noise/white_noise.hpp"
#include "model/context.hpp"
#include "model/image_reader.hpp"

namespace proxlens {

/// Noise measurements from a few crops of an image.
struct NoiseStatistics {
  WhiteNoiseEstimator white;
  CorrelatedNoiseEstimator bands;
  SpectralFloor floor;
  /// A factor on the estimated variances, which corrects for filled-in samples.
  double correction = 1;
  /// A sorted subsample of the image, and the minimum of its background, in solving units.
  std::vector<double> samples;
  double least_background = 0;

  /// A quantile of `samples`; 0 if there are none.
  double quantile(double fraction) const;
};

NoiseStatistics measure_noise(Context& context, const ImageReader& reader);

/// The noise parameters that the user gave.
struct StatedNoise {
  NoiseModel model = NoiseModel::gaussian;
  std::optional<double> deviation, gain, read_noise;
};

/// Sets the sensor's noise, its variance curve and spectrum, and for Poisson noise its gain and offset.
void fit_sensor(const NoiseStatistics& statistics, const StatedNoise& stated, Sensor& sensor);

}  // namespace proxlens
