#pragma once

/// Detection and masking of saturated stars.

#include "estimate/raster.hpp"
#include "proxlens/report.hpp"

namespace proxlens::sky {

struct SaturatedStar {
  /// The light of `pixels` above a level.
  double light_above(double level) const;
  /// Inpaints `pixels` from those round them. Returns a star of the light that they had beyond that.
  Star inpaint(Raster& intensity) const;

  double y = 0, x = 0, radius = 0;
  /// The pixels that may be clipped, and a rim where the sensor is nonlinear, with the values that they had.
  std::vector<std::pair<Extent, float>> pixels;
};

using Core = std::vector<Extent>;

/// The regions at or above a level. Those wider than `max_radius` are not stars.
std::vector<Core> clipped_cores(const Raster& intensity, double saturation_level, double max_radius);

/// Saturated cores that flat-fielding, stacking or a photographic plate has left at no common level: all the
/// highest tops, if they are too wide for stars but have stellar wings, and reach `least_top`. `intensity` is
/// sky-subtracted.
std::vector<Core> flat_topped_cores(const Raster& intensity, double least_top, double fwhm);

/// The holes that a pipeline has left for saturated cores, which are filled at the level of their rims. Those
/// rims are above `least_rim`, and have stellar wings. `intensity` is sky-subtracted.
std::vector<Core> fill_blank_cores(Raster& intensity, double least_rim, double fwhm);

/// Sets the cores and their rims to NaN. One whose rim stays below `least_rim` of it is a defect, and no
/// star.
std::vector<SaturatedStar> mask_cores(Raster& intensity, const std::vector<Core>& cores, double fwhm,
                                      double least_rim);

}  // namespace proxlens::sky
