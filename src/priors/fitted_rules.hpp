#pragma once

/// Written by `tools/calibrate --seed 0 --cases 400`; do not edit.
/// Above each rule is what it loses against the best weight, on cases that it was not fitted to.

#include "priors/weight_rule.hpp"

namespace proxlens::priors {

// clang-format off
/// 0.21 dB on average, and at most 0.80 in 19 of 20
constexpr WeightRule kTvRule{
    .factor = 1.335, .ratio = 0.868, .share = 0.422, .colour = 0.272, .smooth = 0.556, .volume = 1.262, .uneven = 0.327};
/// 0.17 dB on average, and at most 0.50 in 19 of 20
constexpr WeightRule kTvAnisoRule{
    .factor = 1.334, .ratio = 0.940, .share = 0.455, .colour = -0.047, .smooth = 0.308, .volume = 1.110, .uneven = 0.391};
/// 0.17 dB on average, and at most 0.57 in 19 of 20
constexpr WeightRule kWaveletRule{
    .factor = 2.945, .ratio = 0.889, .share = 0.450, .colour = -0.055, .smooth = -0.318, .volume = 2.394, .uneven = 0.196};
/// 0.22 dB on average, and at most 0.90 in 19 of 20
constexpr WeightRule kTikhonovRule{
    .factor = 0.933, .ratio = 1.759, .share = 0.027, .colour = -0.119, .smooth = 0.558, .volume = 1.602, .uneven = 0.648};
/// 0.21 dB on average, and at most 0.80 in 19 of 20
constexpr WeightRule kHessianRule{
    .factor = 0.732, .ratio = 0.952, .share = 0.354, .colour = 0.322, .smooth = 0.543, .volume = 1.112, .uneven = 0.282};
// clang-format on

}  // namespace proxlens::priors
