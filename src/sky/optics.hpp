#pragma once

/// The spatially varying PSF over a window of the frame.

#include "core/samples.hpp"
#include "estimate/raster.hpp"
#include "operators/psf_field.hpp"

namespace proxlens::sky {

/// The diameter of the circle whose area is that of the PSF above half its peak. Channels are summed.
double fwhm_of(const Kernel& kernel);

/// Filters with a circular Gaussian, renormalised at the edges.
Raster gaussian_filter(Backend& backend, const Raster& image, double fwhm);

class Optics : public PsfField {
 public:
  explicit Optics(PsfField field) : PsfField(std::move(field)), fwhm_(fwhm_of(central())) {}

  double fwhm() const { return fwhm_; }
  /// The PSF's support radius, in pixels.
  Index half_width() const { return std::ranges::max(central().shape.size) / 2 + 1; }
  /// The interpolated PSF, centred at index size / 2.
  Raster psf_at(double y, double x) const { return to_raster(at(y, x)); }

 private:
  double fwhm_;
};

/// A x. The scene has the margin that `Boundary::unknown` gives it.
Raster blurred(Backend& backend, const PsfField& psf, const Raster& scene);

/// A square stamp of a unit point source at (dy, dx) from its centre, by Lanczos interpolation.
Raster shifted_psf(const Raster& psf, double dy, double dx, Index half_width);

}  // namespace proxlens::sky
