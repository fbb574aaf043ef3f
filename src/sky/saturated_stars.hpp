#pragma once

/// Detection and masking of saturated stars.

#include "estimate/raster.hpp"

namespace proxlens::sky {

struct SaturatedStar {
  double y = 0, x = 0, radius = 0;
  /// The pixels that may be clipped.
  std::vector<Extent> core;
};

/// Sets each saturated core to NaN, with a one-pixel rim where the sensor is nonlinear. Regions wider than
/// `max_radius` are not stars and stay unmasked.
std::vector<SaturatedStar> mask_saturated_stars(Raster& intensity, double saturation_level,
                                                double max_radius);

/// Masks saturated cores that flat-fielding or stacking has left at no common level: tops near `largest` that
/// are too wide for a star but have stellar wings. `intensity` is sky-subtracted.
std::vector<SaturatedStar> mask_flat_topped_stars(Raster& intensity, double largest, double fwhm);

}  // namespace proxlens::sky
