#pragma once

/// Gathers the evidence for kernels: how well each explains a picture, and what it restores.

#include <span>

#include "estimate/blind/evidence.hpp"
#include "estimate/blind/site.hpp"
#include "estimate/blind/spectral/ripples.hpp"
#include "model/context.hpp"
#include "psf/found.hpp"

namespace proxlens {

/// For one site in one light.
class Judge {
 public:
  /// Kernels will have sides of up to about `most`.
  Judge(Context& context, const Site& site, Light light, Index most);

  Light light() const { return light_; }
  /// At scales an octave apart.
  std::span<const Ripples> spectra() const { return spectra_; }

  Evidence hear(const Raster& kernel, BlurKind kind) const;
  /// That part of it alone.
  double direction(const Raster& kernel) const;

 private:
  /// Logarithms.
  struct Slopes {
    double typical = 0, rms = 0;
  };
  /// Of what Wiener's filter makes of the picture.
  Slopes slopes_restored_by(const Raster& kernel) const;

  Context& context_;
  Light light_;
  double crispness_;
  std::vector<Ripples> spectra_;
  /// A view, a little smoothed, on a periodic grid; how much each of its pixels counts; and the squared slope
  /// below which all are alike.
  Array padded_, trust_, floor_;
  /// The sum of the trust.
  double trusted_ = 0;
  double damping_ = 0;
  Slopes with_no_blur_;
};

}  // namespace proxlens
