#pragma once

/// Least-squares fits to the best weights of simulated cases.

#include "priors/weight_rule.hpp"

namespace proxlens::priors {

// clang-format off
constexpr WeightRule kTvRule{.factor = 1.3, .ratio = 0.86, .share = 0.45, .colour = 0.22, .smooth = 0.64, .volume = 0.64, .uneven = 0.42};
constexpr WeightRule kTvAnisoRule{.factor = 1.05, .ratio = 0.87, .share = 0.41, .colour = -0.09, .smooth = 0.37, .volume = 0.56, .uneven = 0.42};
constexpr WeightRule kWaveletRule{.factor = 2.27, .ratio = 0.81, .share = 0.39, .colour = -0.18, .smooth = 0, .volume = 1.5, .uneven = 0.42};
constexpr WeightRule kTikhonovRule{.factor = 0.97, .ratio = 1.78, .share = 0.08, .colour = -0.09, .smooth = 0.47, .volume = 0.4, .uneven = 0.42};
constexpr WeightRule kHessianRule{.factor = 0.58, .ratio = 0.94, .share = 0.26, .colour = 0.36, .smooth = 0.54, .volume = 0.36, .uneven = 0.42};
// clang-format on

}  // namespace proxlens::priors
