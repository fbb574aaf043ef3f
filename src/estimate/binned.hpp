#pragma once

/// A photograph at a coarser scale.

#include "kernels/geometry.hpp"
#include "model/image_reader.hpp"
#include "psf/grid.hpp"

namespace proxlens {

/// The means of square bins of a picture. A bin is missing if most of it is missing or masked. It refers to
/// the inputs.
class BinnedInputs : private Source {
 public:
  /// Whether all of the planes are of the kinds that binning takes in.
  static bool can_bin(const Inputs& inputs) { return !inputs.has_weights() && !inputs.planes[kBackground]; }

  /// A side of 1 gives the inputs themselves.
  BinnedInputs(const Inputs& whole, Index side);
  BinnedInputs(const BinnedInputs&) = delete;
  BinnedInputs& operator=(const BinnedInputs&) = delete;

  Inputs inputs() { return side_ == 1 ? whole_ : Inputs{.image = *this, .axes = whole_.axes}; }

 private:
  std::string name() const override { return whole_.image.name(); }
  const Layout& layout() const override { return layout_; }
  void read(const Region& region, float* out) override;

  Inputs whole_;
  Index side_;
  Layout layout_;
};

/// The matrix that interpolates `count` pixels, from `first` on, between the centres of n bins.
AxisMatrix unbinning(Index n, Index side, Index first, Index count);

/// A PSF of bins, in pixels.
Kernel unbinned(const Kernel& kernel, Index side);
PsfGrid unbinned(PsfGrid grid, Index side);

}  // namespace proxlens
