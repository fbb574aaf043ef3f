#pragma once

/// Where stars filled the sensor.

#include "estimate/raster.hpp"

namespace proxlens::sky {

struct Plateau {
  double y = 0, x = 0, radius = 0;
};

/// Makes NaN of each with its rim, where the sensor is no longer linear. Those wider than `most_radius` are
/// no stars, and are left as they are.
std::vector<Plateau> hide_plateaus(Raster& light, double ceiling, double most_radius);

/// Likewise where flat-fielding or stacking has left them no common level: tops that are nearly the `largest`
/// and too wide for a star's, above a star's wings. `light` counts from the sky.
std::vector<Plateau> hide_uneven_plateaus(Raster& light, double largest, double fwhm);

}  // namespace proxlens::sky
