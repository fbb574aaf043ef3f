#include "tiling/tiles.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/dft.hpp"
#include "kernels/geometry.hpp"

namespace proxlens {
namespace {

/// A cut rings on for many widths of a PSF whose spectrum has zeros, as shake's and defocus's have: behind
/// four, it can leave a seam of 10 grey levels. The PSFs of volumes are smooth, and their halos dear.
constexpr Index kWidthsInPicture = 8, kWidthsInVolume = 4;
constexpr Index kLeastAlignment = 8;

/// The span that holds all but 1% of the PSF along an axis. A model's array is often twice as wide.
Index width_of(const Kernel& kernel, int axis) {
  Index widest = 1;
  for (Index channel = 0; channel < kernel.shape.channels; ++channel) {
    std::vector<double> mass(kernel.shape.size[axis]);
    for_each_position(kernel.shape.size,
                      [&](const Extent& at) { mass[at[axis]] += std::abs(kernel(channel, at)); });
    std::partial_sum(mass.begin(), mass.end(), mass.begin());
    const auto reaching = [&](double share) { return std::ranges::lower_bound(mass, share * mass.back()); };
    widest = std::max<Index>(widest, reaching(0.995) - reaching(0.005) + 1);
  }
  return widest;
}

}  // namespace

Index TileAxis::place_of(Index sample) const {
  const Segment& segment = sample >= segments.back().start ? segments.back() : segments.front();
  return segment.place + sample - segment.start;
}

double TileAxis::position_of(double place) const {
  const Segment& segment = place >= segments.back().place ? segments.back() : segments.front();
  return segment.start + place - segment.place;
}

Window Tile::own_interior() const {
  Window own = interior;
  for (const int axis : {kZ, kY, kX}) own.start[axis] = axes[axis].place_of(interior.start[axis]);
  return own;
}

std::vector<Tile::Block> Tile::blocks() const {
  Extent counts;
  for (const int axis : {kZ, kY, kX}) counts[axis] = std::ssize(axes[axis].segments);
  std::vector<Block> all;
  for_each_position(counts, [&](const Extent& which) {
    Block& block = all.emplace_back(Block{.window = {.frame = interior.frame}});
    for (const int axis : {kZ, kY, kX}) {
      const Segment& segment = axes[axis].segments[which[axis]];
      block.window.start[axis] = segment.start;
      block.window.size[axis] = segment.size;
      block.place[axis] = segment.place;
    }
  });
  return all;
}

Overlap::Overlap(const Shape& frame, std::span<const Kernel> kernels, Boundary boundary,
                 const Locality& locality)
    : frame_(frame.size),
      grid_(BlurGeometry(frame, kernels[0].shape.size, boundary).grid.size),
      alignment_(locality.block_size.value_or(kLeastAlignment)),
      prior_has_blocks_(locality.block_size.has_value()),
      wraps_(locality.rings) {
  const Index widths = kernels[0].shape.axes() == 3 ? kWidthsInVolume : kWidthsInPicture;
  for (const int axis : {kZ, kY, kX}) {
    reach_[axis] = kernels[0].shape.size[axis] - 1;
    halo_[axis] = std::max(reach_[axis] / 2 + locality.reach, 2 * kLeastAlignment);
    if (!locality.rings) continue;
    Index width = 1;
    for (const Kernel& kernel : kernels) width = std::max(width, width_of(kernel, axis));
    halo_[axis] = std::max({widths * width, reach_[axis] + width, locality.reach, 2 * alignment_});
    // All samples of a block feel what one does.
    if (prior_has_blocks_ && width > 1) halo_[axis] += 2 * alignment_;
  }
}

TileAxis Overlap::along(int axis, Index interior_start, Index interior_size) const {
  const Index n = frame_[axis], halo = halo_[axis];
  const Index least = interior_size + 2 * halo + alignment_ - 1;
  TileAxis whole{{{0, n, 0}}, n, grid_[axis]};
  if (least >= n) return whole;

  if (!wraps_) {
    const Index start = std::max<Index>(interior_start - halo, 0) / alignment_ * alignment_,
                size = std::min(least, n - start);
    return {{{start, size, 0}}, size, 0, true};
  }
  // Edges that are further apart than this do not interact.
  const Index gap = std::min(grid_[axis] - n, reach_[axis] + 2 * halo);
  Index grid = fast_size(least + gap);
  // The far segment of a tile that wraps around is aligned only if the tile leaves out whole blocks.
  const auto splits_blocks = [&] { return prior_has_blocks_ && (n + gap - grid) % alignment_ != 0; };
  // A grid with no gap is solved by other iterations than one with any, so it is worth a longer search.
  const Index most = gap == 0 ? 2 * least : (least + gap) * 9 / 8;
  while (splits_blocks() && grid < most) grid = fast_size(grid + 1);
  Index size = grid - gap;
  if (splits_blocks()) {  // the blocks matter more than the gap
    size = least + wrap(n - least, alignment_);
    grid = fast_size(size + std::max(gap, reach_[axis]));
  }
  if (size >= n) return whole;

  const Index before = interior_start - halo - (size - least) / 2,
              start = wrap(before - wrap(before, alignment_), n);
  const Index past_end = start + size - n;
  if (past_end <= 0) return {{{start, size, 0}}, size, grid, true};
  return {{{0, past_end, 0}, {start, n - start, past_end}}, size, grid, true};
}

Tile Overlap::around(const Window& interior) const {
  Tile tile{interior, frame_};
  for (const int axis : {kZ, kY, kX})
    tile.axes[axis] = along(axis, interior.start[axis], interior.size[axis]);
  return tile;
}

std::vector<Window> interiors_of(Index frame, const Extent& frame_size, const Extent& size) {
  Extent counts;
  for (const int axis : {kZ, kY, kX}) counts[axis] = ceil_div(frame_size[axis], size[axis]);
  std::vector<Window> interiors;
  for_each_position(counts, [&](const Extent& at) {
    Window& interior = interiors.emplace_back(Window{.frame = frame});
    for (const int axis : {kZ, kY, kX}) {
      interior.start[axis] = at[axis] * size[axis];
      interior.size[axis] = std::min(size[axis], frame_size[axis] - interior.start[axis]);
    }
  });
  return interiors;
}

}  // namespace proxlens
