#pragma once

#include "estimate/raster.hpp"

namespace proxlens::sky {

/// A smooth lower bound on the scene: just under a flat sky, and far under a dust lane. It comes from the
/// data alone, so no error in a star's fit can dig a hole, and it suppresses dark ringing round compact
/// galaxies.
class SkyFloor {
 public:
  SkyFloor() = default;
  /// The intensity may have NaN.
  SkyFloor(Backend& backend, const Raster& intensity, double fwhm);

  /// Renders the floor on a scene of this size, in which the frame begins at `frame`.
  Array render(Backend& backend, const Extent& size, const Extent& frame) const;

 private:
  Index block_ = 1;
  Raster levels_;
};

}  // namespace proxlens::sky
