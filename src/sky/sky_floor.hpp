#pragma once

#include "estimate/raster.hpp"

namespace proxlens::sky {

/// A smooth surface that the true scene lies above: just under an even sky, and far under a dust lane.
/// Holding the scene to it keeps dark rings from a compact galaxy.
class SkyFloor {
 public:
  SkyFloor() = default;
  /// `smooth` is the frame without its stars, through a Gaussian of the seeing's width.
  SkyFloor(const Raster& smooth, double fwhm);

  /// On a scene of this size, in which the frame begins at `frame`.
  Raster drawn(const Extent& size, const Extent& frame) const;

 private:
  Index block_ = 1;
  Raster levels_;
};

}  // namespace proxlens::sky
