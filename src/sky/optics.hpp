#pragma once

/// The PSF at any place of a window of the frame.

#include "core/samples.hpp"
#include "estimate/raster.hpp"
#include "kernels/backend.hpp"
#include "psf/grid.hpp"

namespace proxlens::sky {

/// The diameter of the circle whose area is that of the PSF above half its peak. Channels are summed.
double fwhm_of(const Kernel& kernel);

/// Through a round Gaussian. Near an edge it is the mean of what there is.
Raster through_gaussian(Backend& backend, const Raster& picture, double fwhm);

class Optics {
 public:
  /// The kernel is the grid's middle, or serves everywhere if the grid is empty. Both must outlive this.
  Optics(const Kernel& kernel, const PsfGrid& grid, const Extent& frame, const Window& window);

  const Kernel& middle() const { return kernel_; }
  double fwhm() const { return fwhm_; }
  /// How far a point's light reaches.
  Index reach() const;

  /// Centred at index size / 2.
  Raster psf_at(double y, double x) const;
  /// A x. The scene has the margin that `Boundary::unknown` gives it.
  Raster blur(Backend& backend, const Raster& scene, bool as_in_the_middle) const;
  bool varies() const { return !grid_.empty(); }

 private:
  double among_cells(int axis, double place) const;

  const Kernel& kernel_;
  const PsfGrid& grid_;
  Extent frame_;
  Window window_;
  double fwhm_;
};

/// The light of a point that lies (dy, dx) from the centre of a square with this reach.
Raster point_through(const Raster& psf, double dy, double dx, Index reach);

}  // namespace proxlens::sky
