#pragma once

#include "core/shape.hpp"

namespace proxlens {

/// Sums over square blocks of a plane, which compare the observed b with the model m = A x + background.
/// Samples that a `DataTerm` masks are left out. Field f of channel c is in channel f * channels + c.
struct BlockSums {
  static constexpr int kSide = 8;
  enum Field {
    count,
    observed,  ///< b, in the space of the comparison
    residual,  ///< b - m, in that space
    squares,   ///< its square
    censored,  ///< 1 where b is the clipping level `high`, and -1 where it is `low`
    misfit,    ///< w (b - m)^2, in the model's own space
    kFields
  };

  float low, high;
  /// If positive, samples have sRGB's tone curve with this white, and are compared in linear light, with
  /// white at 1.
  float srgb_white = 0;

  static constexpr Shape shape_for(const Shape& image) {
    return {kFields * image.channels,
            {image.depth(), ceil_div(image.height(), kSide), ceil_div(image.width(), kSide)}};
  }
};

}  // namespace proxlens
