#pragma once

#include "sky/optics.hpp"

namespace proxlens::sky {

struct Detection {
  Extent at{};
  /// Over the noise or the clutter round it, whichever is more.
  double significance = 0;
  /// How many times the noise that is.
  double clutter = 1;
};

/// The peaks that may be stars, the most significant first. `rest` is what the stars known so far, whose
/// `light` that is, leave unexplained.
std::vector<Detection> detect(Backend& backend, Raster rest, const Raster& light, const Raster& variance,
                              double fwhm);

}  // namespace proxlens::sky
