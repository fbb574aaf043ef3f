#pragma once

/// Under a grid of PSFs, each cell's PSF restores a patch that reaches to its neighbours' centres, and the
/// patches are blended by the weights that would blend the PSFs.

#include "psf/grid.hpp"
#include "tiling/tiles.hpp"

namespace proxlens {

struct Patch {
  const Kernel* kernel = nullptr;
  /// It does not wrap around.
  Tile tile;
  /// Down and across its interior. Those of all patches sum to 1.
  std::vector<float> row_weights, column_weights;

  double mean_weight() const;
  /// Adds its samples, weighted, to those of a window that holds its interior.
  void blend(const Strided<const float>& own, const Window& window, const Strided<float>& sum) const;
};

/// Those that have a part in this window of a frame. None reaches further than a tile of `overlap` would.
std::vector<Patch> patches_of(const PsfGrid& grid, const Overlap& overlap, Boundary boundary,
                              const Window& window);

}  // namespace proxlens
