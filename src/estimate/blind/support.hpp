#pragma once

/// Operations on a kernel's support during estimation: pruning, centring, alignment and resampling.

#include "estimate/raster.hpp"

namespace proxlens::blind {

/// A delta kernel in a square of odd `size`.
Raster impulse(Index size);

void normalise(Raster& kernel);

Index longer_side(const Raster& kernel);
/// The length of the uniform linear motion blur with the same major-axis variance; at least 1.
double equivalent_length(const Raster& kernel);
/// Rotates the kernel by 180 degrees.
Raster flipped(Raster kernel);
/// Zero-pads the kernel symmetrically to `size`.
inline Raster centred_in(const Raster& kernel, const Extent& size) {
  return cut_out(kernel, kernel.centre(), size, 0);
}

/// A kernel that is a spike with a long, faint skirt has taken in the scene's wires, bars or shading, and
/// comes back as its spike. Any other stays.
Raster without_skirt(const Raster& kernel);

/// Shifts the kernel with subpixel precision, enlarging its window to fit.
Raster shifted(const Raster& kernel, const Position& shift);

/// The peak of the cross-correlation of two lightly smoothed kernels.
struct Alignment {
  /// The normalised cross-correlation at the peak.
  double similarity = 0;
  /// The shift that aligns `moving` with `fixed`.
  Position shift{};
};
Alignment align(const Raster& fixed, const Raster& moving);
inline double similarity(const Raster& one, const Raster& other) { return align(one, other).similarity; }

/// Keeps the connected components of a non-negative kernel that hold at least the fraction `min_mass` of its
/// sum, dilated by a sample, and normalises. Returns false, with nothing changed, if the sum is not positive.
bool prune(Raster& kernel, double min_mass);

/// Magnifies the kernel about its centroid, into the odd window that leaves `margin` round its support, up to
/// `max_side`. At a magnification of 1 the shift is an integer, so nothing is blurred.
Raster reframe(const Raster& kernel, double magnification, Index margin, Index max_side);

}  // namespace proxlens::blind
