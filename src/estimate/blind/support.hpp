#pragma once

/// The shape of a kernel while it is being estimated: what to keep, where its centre is, and how much room it
/// gets.

#include "estimate/raster.hpp"

namespace proxlens {

/// No blur, in a square of this odd size.
Raster impulse(Index size);

void divide_by_sum(Raster& kernel);

Index longer_side(const Raster& kernel);
/// That of the even streak whose light is as widely spread; at least 1.
double length_of(const Raster& kernel);
/// By half a turn.
Raster turned(Raster kernel);
/// With zeros round it, in a window that is no smaller.
Raster centred_in(const Raster& kernel, const Extent& size);

/// By parts of a sample too, in a window that has room for it.
Raster moved(const Raster& kernel, const Position& shift);

/// Where one kernel lies best on another, both a little smoothed.
struct Match {
  /// The cosine of the angle between them.
  double likeness = 0;
  /// How far the second must be moved.
  Position shift{};
};
Match match(const Raster& fixed, const Raster& moving);
inline double likeness(const Raster& one, const Raster& other) { return match(one, other).likeness; }

/// Keeps the connected pieces of a non-negative kernel that hold at least the share `least` of its light,
/// with their fringes, and divides by their sum. Returns false, with nothing changed, if there is no light.
bool prune(Raster& kernel, double least);

/// Magnifies the kernel about its centroid, into the odd window that leaves `margin` round its light but has
/// no side above `most`. At a magnification of 1 it moves by whole samples, which blurs nothing.
Raster reframe(const Raster& kernel, double magnification, Index margin, Index most);

}  // namespace proxlens
