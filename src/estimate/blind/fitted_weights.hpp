#pragma once
#include "estimate/blind/evidence.hpp"
namespace proxlens::blind {
constexpr Evidence kMerit{.ripples = 2.6,
                          .direction = 5.7,
                          .typical_slope = -.3,
                          .rms_slope = -.6,
                          .passed = -1,
                          .roughness = .6,
                          .is_path = -.6,
                          .is_outline = -.3,
                          .is_streak = .7,
                          .is_defocus = .6,
                          .is_softness = .5,
                          .is_linear = .05};
constexpr Evidence kOdds{.constant = 1.25, .ripples = 5, .direction = 7, .crispness = -3.2};
}  // namespace proxlens::blind
