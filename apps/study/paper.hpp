#pragma once

/// The papers' experiments, as sections of a page.

#include "apps/study/page.hpp"
#include "proxlens/options.hpp"

namespace proxlens::study {

/// Figures 1.1 to 1.6 of Beck and Teboulle's "Gradient-based algorithms with applications to signal recovery
/// problems", on a square grey picture. `machine` gives the back end, its device and its threads.
std::vector<Section> image_experiments(const Raster& picture, const Options& machine);

/// The numerical examples of the papers behind proxlens/opt.hpp.
std::vector<Section> dense_examples();

/// The deblurring problem of Beck and Teboulle's cameraman, with two Haar levels.
constexpr const char* kPaperPsf = "gaussian:4,size=9";
Options paper_options();

}  // namespace proxlens::study
