#pragma once

/// How a frame that is too large to solve whole is cut into overlapping tiles.
///
/// A whole solve works on a periodic grid, where each edge of the frame lies next to the opposite one, and
/// feels it until it has converged. So tiles wrap around: one at an edge brings the opposite edge along, at
/// the same distance, and then follows the whole solve iteration for iteration.

#include <optional>
#include <span>
#include <vector>

#include "core/frames.hpp"
#include "core/kernel.hpp"
#include "proxlens/options.hpp"

namespace proxlens {

/// Consecutive samples of an axis, which begin at `start` in the frame and at `place` in a tile.
struct Segment {
  Index start = 0, size = 0, place = 0;
};

/// What a tile holds of one axis.
struct TileAxis {
  /// One, or two if it wraps around. They are in the frame's order, so that its edges are the tile's too.
  std::vector<Segment> segments;
  Index size = 0;
  /// The size of the periodic grid to solve it on, where tiles wrap around.
  Index grid = 0;
  /// Whether the tile holds less than the whole axis.
  bool cut = false;

  /// Where a sample of the frame lies in the tile.
  Index place_of(Index sample) const;
  /// Where a place of the tile, or beyond its ends, lies in the frame.
  double position_of(double place) const;
};

struct Tile {
  /// A box of the frame, and where it begins in the tile.
  struct Block {
    Window window;
    Extent place;
  };

  /// The part of the frame that the tile is solved for. The rest is its halo.
  Window interior;
  Extent frame{};
  std::array<TileAxis, 3> axes;

  bool cut() const { return axes[kZ].cut || axes[kY].cut || axes[kX].cut; }
  Extent size() const { return {axes[kZ].size, axes[kY].size, axes[kX].size}; }
  Extent grid() const { return {axes[kZ].grid, axes[kY].grid, axes[kX].grid}; }
  /// The interior, counted from the tile's first sample.
  Window own_interior() const;
  /// The boxes of the frame that the tile holds.
  std::vector<Block> blocks() const;
};

/// How a method couples samples, apart from the blur.
struct Locality {
  /// How many samples away a cut still changes the result.
  Index reach = 0;
  /// The side of the blocks that it works in, if it does. Tiles then keep to the frame's own.
  std::optional<Index> block_size;
  /// Whether a cut may ring, as it does behind a PSF whose spectrum has zeros. If not, the halo only holds
  /// the scene that the blur brings in and the reach, and tiles do not wrap around.
  bool rings = true;
};

/// The rule that surrounds an interior with its halo. It needs no samples, so a scheduler can lay out tiles
/// before any are read.
class Overlap {
 public:
  /// `kernels` are the frame's PSFs, all of one size.
  Overlap(const Shape& frame, std::span<const Kernel> kernels, Boundary boundary, const Locality& locality);

  const Extent& frame() const { return frame_; }
  /// The least that a tile reaches past its interior on either side.
  const Extent& halo() const { return halo_; }
  /// The prior's blocks and those that fill gaps begin at multiples of this, and so do tiles.
  Index alignment() const { return alignment_; }

  /// A tile's extent along one axis, which is largest for the first interior of a size.
  TileAxis along(int axis, Index interior_start, Index interior_size) const;
  Tile around(const Window& interior) const;

 private:
  Extent frame_, reach_, halo_, grid_;
  Index alignment_;
  bool prior_has_blocks_, wraps_;
};

/// The boxes of `size`, or less at the far edges, that cover a frame.
std::vector<Window> interiors_of(Index frame, const Extent& frame_size, const Extent& size);

}  // namespace proxlens
