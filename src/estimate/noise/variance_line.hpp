#pragma once

#include <optional>
#include <span>

#include "estimate/noise/white_noise.hpp"

namespace proxlens {

/// The photon transfer curve of shot and read noise: variance = slope (level - zero).
struct VarianceLine {
  double slope = 0, zero = 0;

  double operator()(double level) const { return slope * (level - zero); }
};

/// Fits the line robustly, so that texture at one intensity does not bias it. Uses the first of
/// `likely_zeros` that the data do not reject, if any. `samples` must not be empty.
VarianceLine fit_variance_line(std::span<const VarianceSample> samples, std::span<const double> likely_zeros);

/// The fitted line, if it fits well and significantly better than a constant variance.
std::optional<VarianceLine> rising_variance_line(std::span<const VarianceSample> samples);

}  // namespace proxlens
