#pragma once

/// The spatially varying PSF over a window of the frame.

#include "core/samples.hpp"
#include "estimate/raster.hpp"
#include "operators/psf_field.hpp"
#include "sky/stamp.hpp"

namespace proxlens::sky {

/// The diameter of the circle whose area is that of the PSF above half its peak. Channels are summed.
double fwhm_of(const Kernel& kernel);

/// Filters with a circular Gaussian, renormalised at the edges.
Array gaussian_filter(Backend& backend, const Array& image, double fwhm);
Raster gaussian_filter(Backend& backend, const Raster& image, double fwhm);

/// With each NaN inpainted.
Raster without_gaps(Raster image);

class Optics : public PsfField {
 public:
  /// `fine` is as `Plan::fine_kernel`.
  Optics(PsfField field, const Kernel& fine);

  double fwhm() const { return fwhm_; }
  /// The PSF's support radius, in pixels.
  Index half_width() const { return std::ranges::max(central().shape.size) / 2 + 1; }
  /// The radius beyond which a star of this flux is lost in a noise of 1.
  Index half_width(double flux) const;
  LocalPsf psf_at(double y, double x) const { return {to_raster(at(y, x)), aliasing_}; }

 private:
  double fwhm_;
  Raster aliasing_;
  /// The highest tap at or beyond each distance along an axis.
  std::vector<double> envelope_;
};

/// A x. The scene has the margin that `Boundary::unknown` gives it.
Raster blurred(Backend& backend, const PsfField& psf, const Raster& scene);

}  // namespace proxlens::sky
