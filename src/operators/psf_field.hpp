#pragma once

#include <span>

#include "core/frames.hpp"
#include "operators/varying_convolution.hpp"

namespace proxlens {

/// The PSF at each place of a window of a frame, and the blur that it makes. It refers to its kernels.
class PsfField {
 public:
  /// Gives the frame's position for a window's, along one axis.
  using Placement = std::function<double(int axis, double position)>;

  explicit PsfField(const Kernel& kernel) : central_(&kernel) {}
  /// `central` serves everywhere if the grid is empty.
  PsfField(const Kernel& central, const PsfGrid& grid, const Extent& frame, Placement placement);
  PsfField(const Kernel& central, const PsfGrid& grid, const Extent& frame, const Window& window);

  bool varies() const { return grid_ != nullptr; }
  const Kernel& central() const { return *central_; }
  /// The PSFs between which it interpolates.
  std::span<const Kernel> kernels() const {
    return varies() ? std::span(grid_->cells) : std::span(central_, 1);
  }
  Kernel at(double y, double x) const;

  std::unique_ptr<LinearOperator> blur(Backend& backend, const BlurGeometry& geometry) const;
  /// A kernel H that fits the geometry's grid, and passes each frequency as well as any of the PSFs does. So
  /// A'A is at most about H'H.
  Kernel envelope(const BlurGeometry& geometry) const;

 private:
  const Kernel* central_;
  const PsfGrid* grid_ = nullptr;
  CellCoordinate coordinate_;
};

/// The window in the middle of a frame, where most tents overlap and so a blur takes most memory.
inline Window middle_of(const Extent& frame, const Extent& size) {
  return {.start = {0, (frame[kY] - size[kY]) / 2, (frame[kX] - size[kX]) / 2}, .size = size};
}

}  // namespace proxlens
