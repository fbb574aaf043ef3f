#pragma once

/// Rejection of cosmic rays, hot and cold pixels and bad rows, all of which are sharper than the PSF.

#include "estimate/raster.hpp"

namespace proxlens::sky {

/// A peak's height above its neighbours at distance 1, over its height above those at distance 2, along the
/// sharper axis. A cosmic ray has sharpness 1.
double sharpness_of(const Raster& psf);

/// Sets to NaN the pixels that are significantly sharper than `max_sharpness`, and returns their number.
Index mask_cosmic_rays(Raster& intensity, const Raster& variance, double max_sharpness);

}  // namespace proxlens::sky
