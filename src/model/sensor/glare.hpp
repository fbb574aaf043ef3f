#pragma once

#include <vector>

#include "core/kernel.hpp"

namespace proxlens {

/// The least that a sample can be, beside one at the clipping level, if the light is no brighter than that.
double least_beside_clipped(const Kernel& kernel, Index channel, int axis, double clipping_level,
                            double noise);

/// The samples just around lamps, glints and other lights far brighter than the clipping level, known by an
/// edge steeper than the PSF gives to anything below it. They hold the least error in the PSF many times
/// over, and fitting them spreads ripples. The level and the noise are in the samples' units.
std::vector<float*> glaring_rim(const Strided<float>& samples, double clipping_level, const Kernel& kernel,
                                double noise);

}  // namespace proxlens
