#include "tiling/patches.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/geometry.hpp"

namespace proxlens {
namespace {

/// A cell's weights along an axis, from the first sample where they are not 0.
struct Tent {
  Index start = 0;
  std::vector<float> weights;
};

Tent tent_of(Index cell, Index cells, Index samples, Index first, Index count) {
  Tent tent;
  for (Index i = first; i < first + count; ++i) {
    const double place = std::clamp((i + 0.5) * cells / samples - 0.5, 0.0, cells - 1.0);
    const double weight = 1 - std::abs(place - cell);
    if (weight <= 0) continue;
    if (tent.weights.empty()) tent.start = i;
    tent.weights.push_back(static_cast<float>(weight));
  }
  return tent;
}

/// A short halo will do, since the weights fade out towards a cut.
Tile tile_around(const Window& interior, const Overlap& overlap, const Extent& kernel, Boundary boundary) {
  constexpr Index kLeastHalo = 16;
  Tile tile{interior};
  for (const int axis : {kZ, kY, kX}) {
    const Index halo = std::min(kernel[axis] + kLeastHalo, overlap.halo()[axis]), n = overlap.frame()[axis];
    const Index before = std::max<Index>(interior.start[axis] - halo, 0),
                start = before - before % overlap.alignment();
    const Index size = std::min(interior.start[axis] + interior.size[axis] + halo, n) - start;
    tile.axes[axis] = {.segments = {{start, size, 0}}, .size = size, .cut = size < n};
  }
  const Extent grid = BlurGeometry({1, tile.size()}, kernel, boundary).grid.size;
  for (const int axis : {kZ, kY, kX}) tile.axes[axis].grid = grid[axis];
  return tile;
}

double mean_of(const std::vector<float>& values) {
  return std::reduce(values.begin(), values.end(), 0.0) / values.size();
}

}  // namespace

double Patch::mean_weight() const { return mean_of(row_weights) * mean_of(column_weights); }

void Patch::blend(const Strided<const float>& own, const Window& window, const Strided<float>& sum) const {
  const Extent& start = tile.interior.start;
  const Strided<float> part =
      sum.window({0, start[kY] - window.start[kY], start[kX] - window.start[kX]}, own.shape.size);
  for_each_sample(own.shape, [&](Index channel, const Extent& at) {
    part(channel, at) += row_weights[at[kY]] * column_weights[at[kX]] * own(channel, at);
  });
}

std::vector<Patch> patches_of(const PsfGrid& grid, const Overlap& overlap, Boundary boundary,
                              const Window& window) {
  std::vector<Patch> patches;
  for_each_position({1, grid.rows, grid.columns}, [&](const Extent& at) {
    const auto along = [&](int axis, Index cells) {
      return tent_of(at[axis], cells, overlap.frame()[axis], window.start[axis], window.size[axis]);
    };
    Tent down = along(kY, grid.rows), across = along(kX, grid.columns);
    if (down.weights.empty() || across.weights.empty()) return;
    const Kernel& kernel = grid.cell(at[kY], at[kX]);
    const Window interior{window.frame,
                          {0, down.start, across.start},
                          {1, std::ssize(down.weights), std::ssize(across.weights)}};
    patches.push_back({&kernel, tile_around(interior, overlap, kernel.shape.size, boundary),
                       std::move(down.weights), std::move(across.weights)});
  });
  return patches;
}

}  // namespace proxlens
