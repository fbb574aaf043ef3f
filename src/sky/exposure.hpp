#pragma once

#include "model/observation.hpp"
#include "model/plan.hpp"
#include "sky/optics.hpp"
#include "sky/plateaus.hpp"

namespace proxlens::sky {

/// A window's samples, in units of a typical one's noise and counted from their usual level.
struct Exposure {
  Exposure(Backend& backend, const Plan& plan, const Optics& optics, const Observation& seen);

  /// In the image's own units.
  double unit = 1, zero = 0;
  /// NaN where it is missing, saturated or hit.
  Raster light;
  /// That of the white noise that would hide a star as well as this noise does.
  Raster variance;
  std::vector<Plateau> plateaus;
};

}  // namespace proxlens::sky
