#pragma once

#include "estimate/raster.hpp"

namespace proxlens::sky {

/// The PSF at one place, at any offset: the band-limited interpolation of its taps, plus the aliasing.
/// Together they are an effective PSF (Anderson and King, 2000).
struct LocalPsf {
  /// Centred at size / 2.
  Raster taps;
  /// At every half pixel, what that interpolation misses of an undersampled PSF. It may be empty.
  const Raster& aliasing;

  /// At every half pixel, out to `half_width` pixels.
  Raster oversampled(Index half_width) const;
};

/// A postage stamp of a star of unit flux at (y, x), round the pixel `centre`.
class Stamp {
 public:
  Stamp(const LocalPsf& psf, double y, double x, const Extent& centre, Index half_width);

  float operator[](const Extent& at) const { return *tap(at); }
  /// The five-point Laplacian; `at` must not be on the stamp's edge.
  float laplacian(const Extent& at) const;

 private:
  const float* tap(const Extent& at) const {
    return intensity_.row(at[kY] - corner_[kY]) + at[kX] - corner_[kX];
  }

  Raster intensity_;
  Extent corner_{};
};

}  // namespace proxlens::sky
