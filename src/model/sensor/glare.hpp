#pragma once

#include <vector>

#include "core/kernel.hpp"
#include "kernels/sensor_rules.hpp"

namespace proxlens {

/// For each channel, the edges that are steeper than the PSF allows below the clipping level, and so border
/// saturated highlights. The samples around them amplify any error in the PSF, and fitting them causes
/// ringing. The level and the noise are in the samples' units.
std::vector<HardEdgeRule> hard_edge_rules(const Kernel& kernel, Index channels, double clipping_level,
                                          double noise);

}  // namespace proxlens
