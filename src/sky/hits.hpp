#pragma once

/// Hot and cold pixels, bad rows and the tracks of cosmic rays, which are sharper than any light that came
/// through the optics.

#include "estimate/raster.hpp"

namespace proxlens::sky {

/// How far a sample stands above its neighbours along an axis, over how far above those two away. It is 1 for
/// a hit. This is the most that light through the PSF makes it.
double sharpness_of(const Raster& psf);

/// Makes NaN of the samples that are significantly sharper than `sharpest`.
void hide_hits(Raster& light, const Raster& variance, double sharpest);

}  // namespace proxlens::sky
