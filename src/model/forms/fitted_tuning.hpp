#pragma once

/// Written by `tools/calibrate admm --seed 0 --cases 130`; do not edit.
/// The figures are for cases that were held out of the fit.

#include "model/forms/split_tuning.hpp"

namespace proxlens::admm {

// clang-format off
/// Iterates 10 to 80 have settled to 21.1 dB under the minimiser's own error;
/// with each weight at its term's curvature, 19.8 dB
constexpr SplitTuning kTuning{
    .first_data = 0.172,
    .last_data = 0.0595,
    .first_differences = 1.03,
    .last_differences = 1.38,
    .data_by_lambda = 0.322,
    .differences_by_sharpness = 0.257,
    .sharp_psf = 1.77,
    .poisson_data = 0.269,
    .poisson_data_by_sharpness = 0.606,
    .poisson_differences = 1.95,
    .poisson_differences_by_lambda = -0.288,
    .sparse_data = 0.673,
    .sparse_identity = 0.191,
    .sparse_identity_by_sharpness = 0.387,
    .quadratic = 0.617,
    .range = 1.57,
    .prox = 1.15,
    .tied_margin = 0.0791,
};
// clang-format on

}  // namespace proxlens::admm
