#pragma once

/// Written by `tools/calibrate blind --seed 0 --cases 440 --pictures FOLDER`; do not edit.
/// The figures are for cases that were held out of the fit.

#include "estimate/blind/evidence.hpp"

namespace proxlens::blind {

// clang-format off
/// In dB. The best by it gains 3.86 on a blurred picture, and the best by the truth 5.24
constexpr Evidence kMerit{
    .ripples = 2.497,
    .direction = 4.289,
    .typical_slope = 0.254,
    .rms_slope = 0.412,
    .ringing = -0.976,
    .passed = -0.657,
    .roughness = 0.557,
    .is_path = -0.525,
    .is_outline = -0.582,
    .is_streak = 0.464,
    .is_defocus = 0.404,
    .is_softness = 0.196,
    .is_linear = 0.052,
};
/// Pictures that got better, by the confidence: 44 of 47 above 0.9, 9 of 13 from 0.5, 5 of 28 below
constexpr Evidence kOdds{
    .constant = -1.622,
    .ripples = 5.581,
    .direction = 7.319,
    .typical_slope = 1.573,
    .rms_slope = -1.276,
    .ringing = -3.049,
    .passed = -2.255,
    .roughness = 3.842,
    .crispness = -4.144,
    .is_path = -2.249,
    .is_outline = -0.481,
    .is_streak = 0.625,
    .is_defocus = 0.812,
    .is_softness = 0.910,
    .is_linear = -0.038,
};
// clang-format on

}  // namespace proxlens::blind
