#include "tiling/memory_budget.hpp"

#include <algorithm>
#include <cmath>

namespace proxlens {
namespace {

/// One way to cut an axis.
struct Cut {
  Index interior;
  /// The samples that all its tiles' grids come to.
  double work;
};

/// From the whole axis down to the smallest tile's.
std::vector<Cut> cuts_of(const Overlap& overlap, int axis) {
  const Index n = overlap.frame()[axis];
  std::vector<Cut> cuts;
  for (Index count = 1; count == 1 || n / count >= overlap.halo()[axis]; count += 1 + count / 16) {
    const Index interior = std::min(n, round_up(ceil_div(n, count), overlap.alignment()));
    const TileAxis along = overlap.along(axis, 0, interior);
    if (count == 1 || along.cut)
      cuts.push_back({.interior = interior, .work = static_cast<double>(along.grid) * ceil_div(n, interior)});
  }
  return cuts;
}

}  // namespace

std::optional<Extent> cheapest_interior(const Overlap& overlap, const Footprint& footprint,
                                        const MemoryUse& room) {
  const auto fits = [&](const Extent& size) { return footprint(overlap.around({.size = size})).fits(room); };
  if (fits(overlap.frame())) return overlap.frame();

  const std::vector<Cut> along_y = cuts_of(overlap, kY), along_x = cuts_of(overlap, kX);
  std::optional<Extent> best;
  double least = INFINITY;
  for (const Cut& z : cuts_of(overlap, kZ)) {
    // As tiles get lower they may get wider, so the widest that fits is found by one walk down a staircase.
    auto widest = along_x.end();
    for (const Cut& y : along_y) {
      while (widest != along_x.begin() && fits({z.interior, y.interior, std::prev(widest)->interior}))
        --widest;
      for (auto x = widest; x != along_x.end(); ++x) {
        const double work = z.work * y.work * x->work;
        const Extent size{z.interior, y.interior, x->interior};
        if (work >= least || !fits(size)) continue;
        least = work;
        best = size;
      }
    }
  }
  return best;
}

Tile smallest_tile(const Overlap& overlap) {
  Window interior;
  for (const int axis : {kZ, kY, kX}) interior.size[axis] = cuts_of(overlap, axis).back().interior;
  return overlap.around(interior);
}

}  // namespace proxlens
