#include "restore/tiles.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/dft.hpp"
#include "kernels/geometry.hpp"

namespace proxlens {
namespace {

/// A cut rings on for many widths of a PSF whose spectrum has zeros, as shake's and defocus's have. The PSFs
/// of volumes are smooth, and their halos dear.
constexpr Index kWidthsInPicture = 8, kWidthsInVolume = 4;
/// The prior reaches this far even with no blur.
constexpr Index kLeastHalo = 32;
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

Index Arc::place_of(Index sample) const {
  const Run& run = sample >= runs.back().start ? runs.back() : runs.front();
  return run.place + sample - run.start;
}

Window Tile::own_core() const {
  Window own = core;
  for (const int axis : {kZ, kY, kX}) own.start[axis] = arcs[axis].place_of(core.start[axis]);
  return own;
}

Overlap::Overlap(const Shape& frame, const Kernel& kernel, const Options& options)
    : frame_(frame.size),
      grid_(BlurGeometry(frame, kernel.shape.size, options.boundary).grid.size),
      haar_(options.prior == Prior::wavelet) {
  alignment_ = haar_ ? Index{1} << options.levels : kLeastAlignment;
  const Index widths = kernel.shape.axes() == 3 ? kWidthsInVolume : kWidthsInPicture;
  for (const int axis : {kZ, kY, kX}) {
    const Index width = width_of(kernel, axis);
    reach_[axis] = kernel.shape.size[axis] - 1;
    halo_[axis] = std::max({widths * width, reach_[axis] + width, kLeastHalo, 2 * alignment_});
  }
}

Arc Overlap::arc(int axis, Index core_start, Index core_size) const {
  const Index n = frame_[axis], halo = halo_[axis];
  const Index least = core_size + 2 * halo + alignment_ - 1;
  Arc whole{{{0, n, 0}}, n, grid_[axis]};
  if (least >= n) return whole;

  // Edges that are further apart than this do not feel each other.
  const Index gap = std::min(grid_[axis] - n, reach_[axis] + 2 * halo);
  Index grid = fast_size(least + gap);
  // The far run of an arc that goes round is aligned only if the arc leaves out whole blocks.
  const auto splits_blocks = [&] { return haar_ && (n + gap - grid) % alignment_ != 0; };
  // A grid with no gap is solved by other steps than one with any, so it is worth a longer search.
  const Index most = gap == 0 ? 2 * least : (least + gap) * 9 / 8;
  while (splits_blocks() && grid < most) grid = fast_size(grid + 1);
  Index size = grid - gap;
  if (splits_blocks()) {  // the blocks matter more than the gap
    size = least + wrap(n - least, alignment_);
    grid = fast_size(size + std::max(gap, reach_[axis]));
  }
  if (size >= n) return whole;

  const Index before = core_start - halo - (size - least) / 2,
              start = wrap(before - wrap(before, alignment_), n);
  const Index past_end = start + size - n;
  if (past_end <= 0) return {{{start, size, 0}}, size, grid, true};
  return {{{0, past_end, 0}, {start, n - start, past_end}}, size, grid, true};
}

Tile Overlap::around(const Window& core) const {
  Tile tile{core};
  for (const int axis : {kZ, kY, kX}) tile.arcs[axis] = arc(axis, core.start[axis], core.size[axis]);
  return tile;
}

}  // namespace proxlens
