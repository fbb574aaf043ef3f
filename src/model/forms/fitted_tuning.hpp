#pragma once

/// Written by `tools/calibrate admm --seed 0 --cases 130`; do not edit.
/// The figures are for cases that were held out of the fit.

#include "model/forms/split_tuning.hpp"

namespace proxlens::admm {

// clang-format off
/// Iterates 10 to 80 have settled to 17.9 dB under the minimiser's own error;
/// with each weight at its term's curvature, 16.7 dB
constexpr SplitTuning kTuning{
    .first_data = 0.25,
    .last_data = 0.113,
    .first_differences = 1.46,
    .last_differences = 2.51,
    .data_by_lambda = 0.203,
    .differences_by_sharpness = 0.11,
    .sharp_psf = 1.8,
    .poisson_data = 0.329,
    .poisson_data_by_sharpness = 0.603,
    .poisson_differences = 1.72,
    .poisson_differences_by_lambda = -0.0143,
    .sparse_data = 0.693,
    .sparse_identity = 0.834,
    .sparse_identity_by_sharpness = -0.0834,
    .quadratic = 0.53,
    .range = 2.14,
    .prox = 2.79,
    .tied_margin = 0.394,
};
// clang-format on

}  // namespace proxlens::admm
