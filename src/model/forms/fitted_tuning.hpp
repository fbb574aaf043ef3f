#pragma once

/// Written by `tools/calibrate admm --seed 0 --cases 130`; do not edit.
/// The figures are for cases that were held out of the fit.

#include "model/forms/split_tuning.hpp"

namespace proxlens::admm {

// clang-format off
/// Iterates 10 to 80 have settled to 22.5 dB under the minimiser's own error;
/// with each weight at its term's curvature, 20.8 dB
constexpr SplitTuning kTuning{
    .first_data = 0.158,
    .last_data = 0.0583,
    .first_differences = 1.2,
    .last_differences = 1.36,
    .data_by_lambda = 0.334,
    .differences_by_sharpness = 0.174,
    .sharp_psf = 1.65,
    .poisson_data = 0.248,
    .poisson_data_by_sharpness = 0.542,
    .poisson_differences = 1.12,
    .poisson_differences_by_lambda = 0.11,
    .sparse_data = 0.666,
    .sparse_identity = 0.171,
    .sparse_identity_by_sharpness = 0.419,
    .quadratic = 0.562,
    .range = 2.05,
    .prox = 1.44,
    .tied_margin = 0.0755,
};
// clang-format on

}  // namespace proxlens::admm
