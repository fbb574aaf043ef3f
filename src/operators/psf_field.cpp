#include "operators/psf_field.hpp"

#include <algorithm>

#include "core/dft.hpp"

namespace proxlens {

PsfField::PsfField(const Kernel& central, const PsfGrid& grid, const Extent& frame, Placement placement)
    : central_(&central),
      grid_(grid.empty() ? nullptr : &grid),
      coordinate_([&grid, frame, placement = std::move(placement)](int axis, double position) {
        return grid.coordinate(axis, placement(axis, position), frame);
      }) {}

PsfField::PsfField(const Kernel& central, const PsfGrid& grid, const Extent& frame, const Window& window)
    : PsfField(central, grid, frame,
               [window](int axis, double position) { return window.start[axis] + position; }) {}

Kernel PsfField::at(double y, double x) const {
  return varies() ? grid_->between(coordinate_(kY, y), coordinate_(kX, x)) : *central_;
}

std::unique_ptr<LinearOperator> PsfField::blur(Backend& backend, const BlurGeometry& geometry) const {
  return varies() ? make_varying_convolution(backend, geometry, *grid_, coordinate_)
                  : backend.make_convolution(geometry, *central_);
}

Kernel PsfField::envelope(const BlurGeometry& geometry) const {
  // Twice the PSF's support samples its power spectrum without aliasing.
  Kernel envelope{central_->shape, {}};
  Shape plane;
  for (const int axis : {kY, kX})
    envelope.shape.size[axis] = plane.size[axis] =
        std::min(fast_size(2 * central_->shape.size[axis] - 1), geometry.grid.size[axis]);
  for (Index channel = 0; channel < central_->shape.channels; ++channel) {
    Spectrum largest(plane.pixels());
    for (const Kernel& kernel : kernels()) {
      Spectrum transfer(plane.pixels());
      for_each_position(central_->shape.size,
                        [&](const Extent& at) { transfer[plane.offset(0, at)] = kernel(channel, at); });
      dft(transfer, plane.size);
      for (Index i = 0; i < plane.pixels(); ++i)
        largest[i] = std::max(largest[i].real(), std::abs(transfer[i]));
    }
    inverse_dft(largest, plane.size);
    for_each_position(plane.size, [&](Extent at) {
      for (const int axis : {kY, kX}) at[axis] = wrap(at[axis] - plane.size[axis] / 2, plane.size[axis]);
      envelope.taps.push_back(largest[plane.offset(0, at)].real());
    });
  }
  return envelope;
}

}  // namespace proxlens
