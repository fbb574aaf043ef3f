#pragma once

/// Written by `tools/calibrate cells --seed 0 --cases 240`; do not edit.
/// The figures are for cases that were held out of the fit.

#include "priors/weight_rule.hpp"

namespace proxlens::priors {

// clang-format off
/// Loses 0.33 dB to the best weight in the median, 0.51 in the mean
constexpr Rule kRoughnessRule{
    .deblurring = {
        .constant = 0.069, .ratio = 1.218, .resolved = 0.266, .smoothness = 0.984,
        .sparsity = -0.217, .channels = 0.000, .colour_correlation = 0.000, .correlation = 0.051,
        .unevenness = 0.687, .volume = 0.764, .poisson = 0.069, .linearised = 0.000},
    .denoising = {
        .constant = -0.101, .ratio = 2.070, .resolved = 1.549, .smoothness = 2.756,
        .sparsity = -0.521, .channels = 0.000, .colour_correlation = 0.000, .correlation = -0.392,
        .unevenness = -0.245, .volume = 1.595, .poisson = -0.101, .linearised = 0.000}};
// clang-format on

}  // namespace proxlens::priors
