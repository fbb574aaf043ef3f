#pragma once

/// Finding the stars or beads of an image.

#include <vector>

#include "estimate/raster.hpp"

namespace proxlens {

struct Peak {
  Extent at{};
  /// Above the background, after a little smoothing.
  double height = 0;
  /// Clipped by the sensor, or next to a missing sample.
  bool spoilt = false;
};

struct PointField {
  /// The image less its background, with hot and missing pixels filled in.
  Raster light;
  /// The standard deviation of a sample of the background.
  double noise = 0;
  /// The local maxima that stand clear of the noise, brightest first.
  std::vector<Peak> peaks;
};

/// From the differences of neighbours, of which the largest tenth may belong to the points.
double noise_between_neighbours(const Strided<const float>& image);

PointField find_peaks(const Strided<const float>& image, const Strided<const float>& background,
                      double ceiling);

/// The full width at half of `light[at]` along each axis; 0 along one of a single sample.
Position half_maximum_widths(const Raster& light, const Extent& at);

}  // namespace proxlens
