#pragma once

/// How a frame that is too large to solve whole is cut into overlapping tiles.
///
/// A whole solve works on a periodic grid, where each edge of the frame lies next to the opposite one, and
/// feels it until it has converged. So each axis is taken as a ring and a tile as an arc of it: a tile at an
/// edge brings the opposite edge along, at the same distance, and then follows the whole solve step for step.

#include <vector>

#include "core/kernel.hpp"
#include "proxlens/options.hpp"
#include "restore/frames.hpp"

namespace proxlens {

/// Consecutive samples of an axis, which begin at `start` in the frame and at `place` in a tile.
struct Run {
  Index start = 0, size = 0, place = 0;
};

/// What a tile holds of one axis.
struct Arc {
  /// One, or two if the arc goes round. They are in the frame's order, so that its edges are the tile's too.
  std::vector<Run> runs;
  Index size = 0;
  /// The size of the periodic grid to solve it on.
  Index grid = 0;
  /// Whether it is less than the whole axis.
  bool cut = false;

  /// Where a sample of the frame lies in the tile.
  Index place_of(Index sample) const;
};

struct Tile {
  /// The part of the frame that the tile is solved for. The rest is its halo.
  Window core;
  std::array<Arc, 3> arcs;

  bool cut() const { return arcs[kZ].cut || arcs[kY].cut || arcs[kX].cut; }
  Extent size() const { return {arcs[kZ].size, arcs[kY].size, arcs[kX].size}; }
  Extent grid() const { return {arcs[kZ].grid, arcs[kY].grid, arcs[kX].grid}; }
  /// The core, counted from the tile's first sample.
  Window own_core() const;
};

/// The rule that surrounds a core with its halo. It needs no samples, so a scheduler can lay out tiles before
/// any are read.
class Overlap {
 public:
  Overlap(const Shape& frame, const Kernel& kernel, const Options& options);

  const Extent& frame() const { return frame_; }
  /// The least that a tile reaches past its core on either side.
  const Extent& halo() const { return halo_; }
  /// Haar's blocks and those that fill gaps begin at multiples of this, and so do tiles.
  Index alignment() const { return alignment_; }

  /// Its size depends on the core's size alone.
  Arc arc(int axis, Index core_start, Index core_size) const;
  Tile around(const Window& core) const;

 private:
  Extent frame_, reach_, halo_, grid_;
  Index alignment_;
  bool haar_;
};

/// Calls `visit(core)` for the boxes of `size`, or less at the far edges, that cover a frame.
template <class Visit>
void for_each_core(Index frame, const Extent& frame_size, const Extent& size, Visit&& visit) {
  Extent counts;
  for (const int axis : {kZ, kY, kX}) counts[axis] = ceil_div(frame_size[axis], size[axis]);
  for_each_position(counts, [&](const Extent& at) {
    Window core{frame};
    for (const int axis : {kZ, kY, kX}) {
      core.start[axis] = at[axis] * size[axis];
      core.size[axis] = std::min(size[axis], frame_size[axis] - core.start[axis]);
    }
    visit(core);
  });
}

}  // namespace proxlens
