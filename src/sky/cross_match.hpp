#pragma once

#include <vector>

#include "core/kernel.hpp"
#include "proxlens/report.hpp"

namespace proxlens::sky {

/// The union of the channels' lists, numbered within each frame. A star that several have is at the place
/// where it is clearest.
std::vector<Star> cross_matched(std::vector<Star> stars, const Kernel& psf);

}  // namespace proxlens::sky
