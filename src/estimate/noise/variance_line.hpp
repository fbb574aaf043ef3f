#pragma once

#include <optional>
#include <span>

#include "estimate/noise/meter.hpp"

namespace proxlens {

/// Photon and read noise: variance = slope (level - zero).
struct VarianceLine {
  double slope = 0, zero = 0;

  double operator()(double level) const { return slope * (level - zero); }
};

/// The line that most of the samples agree with, so that a busy scene at one brightness does not bend it. It
/// has the first of the `likely_zeros` that they do not speak against, if there is one. There must be a
/// sample.
VarianceLine fit_variance_line(std::span<const VarianceSample> samples, std::span<const double> likely_zeros);

/// The same with its zero given; level if no sample lies above that.
VarianceLine variance_line_through(std::span<const VarianceSample> samples, double zero);

/// The line, if the samples plainly follow one and are not level.
std::optional<VarianceLine> rising_variance_line(std::span<const VarianceSample> samples);

}  // namespace proxlens
