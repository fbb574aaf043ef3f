#pragma once

/// Computes a kernel's features: how well it explains the power spectrum, and how its restoration looks.

#include <span>

#include "estimate/blind/features.hpp"
#include "estimate/blind/patch.hpp"
#include "estimate/blind/spectral/power_spectrum_model.hpp"
#include "model/context.hpp"
#include "psf/blur_summary.hpp"

namespace proxlens::blind {

/// Scores kernels on one patch under one tone curve.
class KernelScorer {
 public:
  /// `max_side` is the approximate bound on the sides of the kernels to be scored.
  KernelScorer(Context& context, const Patch& patch, ToneCurve tone, Index max_side);

  ToneCurve tone() const { return tone_; }
  /// The patch's spectrum models, at scales an octave apart.
  std::span<const PowerSpectrumModel> spectra() const { return spectra_; }

  KernelFeatures features(const Raster& kernel, BlurKind kind) const;
  /// Computes only `KernelFeatures::flip_contrast`.
  double flip_contrast(const Raster& kernel) const;

 private:
  /// Logarithms of the gradient magnitude's geometric mean and RMS.
  struct GradientStatistics {
    double geomean = 0, rms = 0;
  };
  /// The gradient statistics of the patch after Wiener deconvolution with `kernel`.
  GradientStatistics restored_gradient(const Raster& kernel) const;

  Context& context_;
  ToneCurve tone_;
  double sharpness_;
  std::vector<PowerSpectrumModel> spectra_;
  /// The lightly smoothed view on a periodic grid, its pixel weights, and the offset in log |grad x|^2.
  Array padded_, weights_, energy_floor_;
  double weight_sum_ = 0;
  double lambda_ = 0;
  GradientStatistics unrestored_;
};

}  // namespace proxlens::blind
