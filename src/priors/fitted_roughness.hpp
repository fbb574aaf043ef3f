#pragma once

/// Written by `tools/calibrate cells --seed 0 --cases 240`; do not edit.
/// The figures are for cases that were held out of the fit.

#include "priors/weight_rule.hpp"

namespace proxlens::priors {

// clang-format off
/// Loses 0.28 dB to the best weight in the median, 0.63 in the mean
constexpr Rule kRoughnessRule{
    .deblurring = {
        .constant = -0.581, .ratio = 1.024, .resolved = -0.040, .sparsity = -0.221,
        .correlation = 0.036, .unevenness = 0.381, .volume = 0.693, .fine_smoothness = 1.533},
    .denoising = {
        .constant = -0.940, .ratio = 0.901, .resolved = 0.529, .sparsity = -0.567,
        .correlation = -0.247, .unevenness = 0.359, .volume = 0.212, .fine_smoothness = 1.921}};
// clang-format on

}  // namespace proxlens::priors
