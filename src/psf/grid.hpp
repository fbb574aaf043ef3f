#pragma once

/// A spatially varying PSF.

#include <optional>
#include <string>
#include <vector>

#include "core/frames.hpp"
#include "core/kernel.hpp"
#include "proxlens/psf.hpp"

namespace proxlens {

/// PSFs at the centres of equal cells, interpolated bilinearly between them.
struct PsfGrid {
  /// The limit on cells along each axis.
  static constexpr Index kMaxCells = 64;

  Index rows = 0, columns = 0;
  /// Row by row, and all of one shape. Empty if one PSF serves the whole frame.
  std::vector<Kernel> cells;
  /// If the image is a crop, the frame that the cells cover, counted from the crop's first pixel.
  std::optional<Window> covers;

  bool empty() const { return cells.empty(); }
  const Kernel& cell(Index row, Index column) const { return cells[row * columns + column]; }
  const Kernel& middle() const { return cell(rows / 2, columns / 2); }
  /// The cell coordinate of a position in an image of this size, clamped to the outer cells' centres.
  double coordinate(int axis, double position, const Extent& image) const;
  /// The PSF interpolated at fractional cell coordinates.
  Kernel between(double row, double column) const;

  /// Appends a channel, from one equally sized kernel per cell.
  void add_channel(const std::vector<Kernel>& kernels);
};

/// Checks and normalises an array of rows x columns x height x width, or with channels before the height, as
/// `make_kernel` does one PSF.
PsfGrid make_grid(const Psf& psf, const Shape& image, const std::string& name);

/// The grid in the layout that `make_grid` reads, or the kernel if the grid is empty.
Image samples_of(const Kernel& kernel, const PsfGrid& grid);

}  // namespace proxlens
