#pragma once

/// Rejection of cosmic rays, hot and cold pixels and bad rows, all of which are sharper than the PSF.

#include <span>

#include "estimate/raster.hpp"

namespace proxlens::sky {

/// How sharp the optics let a pixel be.
struct Sharpness {
  /// What is safely above any star through one of these PSFs.
  static Sharpness beyond(std::span<const Kernel> psfs);

  /// Its height above its neighbours at distance 1, over its height above those at distance 2, along either
  /// axis. A cosmic ray has 1.
  double ratio = 1;
  /// The share of those neighbours' light by which it may exceed that, as on the shoulders of an uneven PSF.
  double slack = 0;
};

/// Whether all eight neighbours share in the light of a pixel, as they do for any source but a defect.
bool is_solid(const Raster& intensity, const Raster& variance, const Extent& at);

/// Sets to NaN the pixels that are significantly sharper than the limit, and returns their number.
Index mask_cosmic_rays(Raster& intensity, const Raster& variance, const Sharpness& limit);

}  // namespace proxlens::sky
