#pragma once

/// Written by `tools/calibrate blind --seed 0 --cases 440 --pictures FOLDER`; do not edit.
/// The figures are for cases that were held out of the fit.

#include "estimate/blind/features.hpp"

namespace proxlens::blind {

// clang-format off
/// Mean gain on blurred images: 3.86 dB for the top-scoring kernel, 5.24 dB for the oracle's choice
constexpr KernelFeatures kScoreWeights{
    .spectral_gain = 2.497,
    .flip_contrast = 4.289,
    .gradient_geomean = 0.254,
    .gradient_rms = 0.412,
    .ringing = -0.976,
    .mean_mtf = -0.657,
    .roughness = 0.557,
    .is_trajectory = -0.525,
    .is_coarse = -0.582,
    .is_streak = 0.464,
    .is_defocus = 0.404,
    .is_softness = 0.196,
    .is_linear = 0.052,
};
/// Images improved, by probability: 44 of 47 above 0.9, 9 of 13 from 0.5, 5 of 28 below
constexpr KernelFeatures kProbabilityWeights{
    .constant = -1.622,
    .spectral_gain = 5.581,
    .flip_contrast = 7.319,
    .gradient_geomean = 1.573,
    .gradient_rms = -1.276,
    .ringing = -3.049,
    .mean_mtf = -2.255,
    .roughness = 3.842,
    .sharpness = -4.144,
    .is_trajectory = -2.249,
    .is_coarse = -0.481,
    .is_streak = 0.625,
    .is_defocus = 0.812,
    .is_softness = 0.910,
    .is_linear = -0.038,
};
// clang-format on

}  // namespace proxlens::blind
