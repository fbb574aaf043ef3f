#pragma once

#include <vector>

#include "core/kernel.hpp"
#include "restore/observation.hpp"

namespace proxlens {

/// Whether the largest value is the sensor's limit. A sensor often fills before its file's type does, and
/// then many samples share that value exactly.
bool is_saturated(const Observation& seen, SampleType type);

/// The samples just around lamps, glints and other lights far brighter than the limit, known by an edge
/// steeper than the PSF gives to anything within it. They hold the least error in the PSF many times over,
/// and fitting them spreads ripples. `noise` is in the image's own units.
std::vector<float*> glaring_rim(const Observation& seen, const Kernel& kernel, double noise);

}  // namespace proxlens
