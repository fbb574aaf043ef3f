#pragma once

/// Written by `tools/calibrate admm --seed 0 --cases 130`; do not edit.
/// The figures are for cases that were held out of the fit.

#include "model/forms/split_tuning.hpp"

namespace proxlens::admm {

// clang-format off
/// Iterates 10 to 80 lie 26.4 dB nearer the minimiser than that does to the truth;
/// with each weight at its term's curvature, 24.1 dB
constexpr SplitTuning kTuning{
    .first_data = 0.219,
    .last_data = 0.0298,
    .first_differences = 0.356,
    .last_differences = 0.972,
    .data_by_lambda = 0.269,
    .differences_by_sharpness = 0.472,
    .sharp_psf = 3.56,
    .poisson_data = 0.213,
    .poisson_data_by_sharpness = 0.547,
    .poisson_differences = 0.954,
    .poisson_differences_by_lambda = -0.133,
    .sparse_data = 0.651,
    .sparse_identity = 0.192,
    .sparse_identity_by_sharpness = 0.471,
    .quadratic = 1.01,
    .range = 1.42,
    .prox = 0.801,
    .tied_margin = 0.0105,
};
// clang-format on

}  // namespace proxlens::admm
