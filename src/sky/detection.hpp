#pragma once

#include "sky/optics.hpp"

namespace proxlens::sky {

struct Detection {
  Extent at{};
  /// The local confusion noise over the pixel noise; at least 1.
  double confusion = 1;
};

/// Star candidates by a difference-of-Gaussians matched filter, the highest peak first. `residual` is the
/// data minus `star_model`.
std::vector<Detection> detect(Backend& backend, Raster residual, const Raster& star_model,
                              const Raster& variance, double fwhm);

}  // namespace proxlens::sky
