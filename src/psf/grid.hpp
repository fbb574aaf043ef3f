#pragma once

/// A PSF that changes over the frame.

#include <string>
#include <vector>

#include "core/kernel.hpp"
#include "proxlens/psf.hpp"

namespace proxlens {

/// The PSFs of equal cells. Each holds at its cell's centre, and fades linearly into its neighbours'.
struct PsfGrid {
  /// Along an axis.
  static constexpr Index kMostCells = 64;

  Index rows = 0, columns = 0;
  /// Row by row, and all of one shape. Empty if one PSF serves the whole frame.
  std::vector<Kernel> cells;

  bool empty() const { return cells.empty(); }
  const Kernel& cell(Index row, Index column) const { return cells[row * columns + column]; }
  const Kernel& middle() const { return cell(rows / 2, columns / 2); }
};

/// Checks and normalises an array of rows x columns x height x width, as `make_kernel` does one PSF.
PsfGrid make_grid(const Psf& psf, const Shape& image, const std::string& name);

/// The grid as such an array, or the kernel if there is no grid.
Image samples_of(const Kernel& kernel, const PsfGrid& grid);

}  // namespace proxlens
