#pragma once

#include <cmath>

#include "core/source.hpp"

namespace proxlens::io {

constexpr Index kFitsBlock = 2880, kFitsCard = 80;
constexpr int kMostTiledAxes = 6;

inline int bitpix_of(SampleType type) { return (type >= SampleType::float32 ? -8 : 8) * bytes_of(type); }

/// FITS stores bytes unsigned and wider integers signed. The other kinds are shifted by this BZERO, which
/// comes to flipping the top bit.
inline double bzero_of(SampleType type) {
  if (type == SampleType::int8) return -128;
  return type != SampleType::uint8 && white_of(type) > 0 ? std::ldexp(1.0, bitpix_of(type) - 1) : 0;
}

inline void flip_top_bits(char* samples, Index count, int width) {
  for (Index i = 1; i <= count; ++i) samples[i * width - 1] ^= static_cast<char>(0x80);
}

}  // namespace proxlens::io
