#pragma once

/// Written by `tools/calibrate cells --seed 0 --cases 240`; do not edit.
/// The figures are for cases that were held out of the fit.

#include "priors/weight_rule.hpp"

namespace proxlens::priors {

// clang-format off
/// Loses 0.23 dB to the best weight in the median, 0.61 in the mean
constexpr Rule kRoughnessRule{
    .deblurring = {
        .constant = -0.269, .ratio = 1.102, .resolved = -0.050, .smoothness = 1.061,
        .sparsity = -0.278, .channels = 0.000, .colour_correlation = 0.000, .correlation = -0.094,
        .unevenness = 0.683, .volume = 0.794, .poisson = -0.269, .linearised = 0.000},
    .denoising = {
        .constant = -0.696, .ratio = 1.230, .resolved = 0.714, .smoothness = 2.279,
        .sparsity = -0.619, .channels = 0.000, .colour_correlation = 0.000, .correlation = -0.211,
        .unevenness = -0.059, .volume = 1.150, .poisson = -0.696, .linearised = 0.000}};
// clang-format on

}  // namespace proxlens::priors
