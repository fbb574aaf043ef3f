#pragma once

/// sRGB's curve and its inverse, with white at 1. Both are odd, for samples that overshoot below black.

#include <cmath>

namespace proxlens {

inline float srgb_to_linear(float v) {
  return std::abs(v) <= 0.04045f ? v / 12.92f
                                 : std::copysign(std::pow((std::abs(v) + 0.055f) / 1.055f, 2.4f), v);
}

inline float linear_to_srgb(float v) {
  return std::abs(v) <= 0.0031308f ? v * 12.92f
                                   : std::copysign(1.055f * std::pow(std::abs(v), 1 / 2.4f) - 0.055f, v);
}

}  // namespace proxlens
