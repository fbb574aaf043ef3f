#pragma once

#include <functional>

#include "kernels/backend.hpp"
#include "psf/grid.hpp"

namespace proxlens {

/// Gives the cell coordinate, along y or x, of a position that is counted from the range's first sample.
using CellCoordinate = std::function<double(int axis, double position)>;

/// The blur A = sum of H_k W_k over a grid's cells (Nagy and O'Leary, 1998), where W_k weighs the scene by
/// the cell's bilinear tent. So each point is blurred by the PSF of its own place, and keeps its flux (Denis
/// et al., 2015). Each H_k works only on its tent's support, which makes four convolutions of the frame at
/// most.
std::unique_ptr<LinearOperator> make_varying_convolution(Backend& backend, const BlurGeometry& geometry,
                                                         const PsfGrid& grid,
                                                         const CellCoordinate& coordinate);

}  // namespace proxlens
