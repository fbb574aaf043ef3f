#pragma once

/// sRGB's curve and its inverse, with white at 1. Both are odd, for samples that overshoot below black.

#include <cmath>

#ifdef __CUDACC__
#define PROXLENS_HOST_DEVICE __host__ __device__
#else
#define PROXLENS_HOST_DEVICE
#endif

namespace proxlens {

PROXLENS_HOST_DEVICE inline float srgb_to_linear(float v) {
  return std::abs(v) <= 0.04045f ? v / 12.92f
                                 : std::copysign(std::pow((std::abs(v) + 0.055f) / 1.055f, 2.4f), v);
}

PROXLENS_HOST_DEVICE inline float linear_to_srgb(float v) {
  return std::abs(v) <= 0.0031308f ? v * 12.92f
                                   : std::copysign(1.055f * std::pow(std::abs(v), 1 / 2.4f) - 0.055f, v);
}

}  // namespace proxlens
