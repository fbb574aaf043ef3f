#pragma once

/// Written by `tools/calibrate blind --seed 0 --cases 440 --pictures FOLDER`; do not edit.
/// The figures are for cases that were held out of the fit.

#include "estimate/blind/evidence.hpp"

namespace proxlens::blind {

// clang-format off
/// In dB. The best by it gains 3.90 on a blurred picture, and the best by the truth 5.24
constexpr Evidence kMerit{
    .ripples = 2.503,
    .direction = 4.395,
    .typical_slope = -0.288,
    .rms_slope = 0.300,
    .passed = -0.851,
    .roughness = 0.630,
    .is_path = -0.505,
    .is_outline = -0.598,
    .is_streak = 0.436,
    .is_defocus = 0.335,
    .is_softness = 0.156,
    .is_linear = 0.041,
};
/// Pictures that got better, by the confidence: 42 of 44 above 0.9, 11 of 15 from 0.5, 5 of 29 below
constexpr Evidence kOdds{
    .constant = -1.094,
    .ripples = 5.577,
    .direction = 8.677,
    .typical_slope = -0.406,
    .rms_slope = -0.422,
    .passed = -1.964,
    .roughness = 3.374,
    .crispness = -4.047,
    .is_path = -2.145,
    .is_outline = -0.552,
    .is_streak = 0.862,
    .is_defocus = 0.745,
    .is_softness = 1.182,
    .is_linear = -0.022,
};
// clang-format on

}  // namespace proxlens::blind
