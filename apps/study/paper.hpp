#pragma once

#include "apps/study/page.hpp"
#include "proxlens/options.hpp"

namespace proxlens::study {

/// Figures 1.1 to 1.6 of Beck and Teboulle's "Gradient-based algorithms with applications to signal recovery
/// problems", on a square grey picture. `machine` gives the back end, its device and its threads.
std::vector<Section> image_experiments(const Raster& picture, const Options& machine);

}  // namespace proxlens::study
