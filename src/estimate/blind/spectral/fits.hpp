#pragma once

/// Kernels fitted to the power spectrum alone. All are at full resolution.

#include <span>

#include "estimate/raster.hpp"

namespace proxlens {
class Context;
}

namespace proxlens::blind {

class PowerSpectrumModel;

/// A kernel and its size, as defined by `BlurSummary::size`.
struct ParametricFit {
  Raster kernel;
  double size = 0;
  /// The angle of linear motion.
  double degrees = 0;
};

/// The sum of `PowerSpectrumModel::cost` over the spectra.
double spectral_cost(std::span<const PowerSpectrumModel> spectra, const Raster& kernel);

/// A uniform defocus kernel.
Raster disk(double radius);

// `spectra` are of one image at several scales. No kernel has a side above `max_side`.
ParametricFit fit_disk(std::span<const PowerSpectrumModel> spectra, Index max_side);
ParametricFit fit_linear_motion(std::span<const PowerSpectrumModel> spectra, Index max_side);
ParametricFit fit_gaussian(std::span<const PowerSpectrumModel> spectra, Index max_side);

/// The best-fitting camera-shake trajectories, each ambiguous up to a rotation by 180 degrees.
std::vector<Raster> fit_trajectories(Context& context, const PowerSpectrumModel& spectrum, Index max_side);

}  // namespace proxlens::blind
