#pragma once

/// The shape of a kernel while it is being estimated: what to keep, where its centre is, and how much room it
/// gets.

#include "estimate/raster.hpp"

namespace proxlens {

/// No blur, in a square of this odd size.
Raster impulse(Index size);

/// Keeps the connected pieces of a non-negative kernel that hold at least the share `least` of its light,
/// with their fringes, and divides by their sum. Returns false, with nothing changed, if there is no light.
bool prune(Raster& kernel, double least);

/// Magnifies the kernel about its centroid, into the odd window that leaves `margin` round its light but has
/// no side above `most`. At a magnification of 1 it moves by whole samples, which blurs nothing.
Raster reframe(const Raster& kernel, double magnification, Index margin, Index most);

}  // namespace proxlens
