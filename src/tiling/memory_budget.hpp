#pragma once

/// The largest tiles that fit in the memory that a job is allowed.

#include <functional>
#include <limits>
#include <optional>

#include "tiling/tiles.hpp"

namespace proxlens {

/// Bytes in the host's memory and in a GPU's.
struct MemoryUse {
  double host = 0, device = 0;

  bool fits(const MemoryUse& room) const { return host <= room.host && device <= room.device; }
};

/// The peak of one tile's solve. It does not fall as the tile grows.
using Footprint = std::function<MemoryUse(const Tile&)>;

/// The size of the interiors that solve a frame with the least work, of those whose tiles fit. It is the
/// frame's own if that fits, and empty if no tile does.
std::optional<Extent> cheapest_interior(const Overlap& overlap, const Footprint& footprint,
                                        const MemoryUse& room);

/// Its interior is about as small as its halo, past which nearly all work would be wasted.
Tile smallest_tile(const Overlap& overlap);

}  // namespace proxlens
