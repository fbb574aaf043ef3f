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
  /// At such places as `place_among` gives.
  Kernel between(double row, double column) const;

  /// Takes one of the same size for each cell.
  void add_channel(const std::vector<Kernel>& kernels);
};

/// Where a place on an axis of so many samples lies among so many cells: 0 at the first's centre, and up to
/// it.
double place_among(Index cells, double place, Index samples);

/// Checks and normalises an array of rows x columns x height x width, or with channels before the height, as
/// `make_kernel` does one PSF.
PsfGrid make_grid(const Psf& psf, const Shape& image, const std::string& name);

/// The grid as such an array, or the kernel if there is no grid.
Image samples_of(const Kernel& kernel, const PsfGrid& grid);

}  // namespace proxlens
