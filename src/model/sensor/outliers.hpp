#pragma once

/// Hot pixels, and weights that follow the noise level function.

#include "core/kernel.hpp"
#include "model/sensor.hpp"

namespace proxlens {

/// The `Sensor::hot_ratio` that no scene can reach through this PSF, or 0 if the PSF is too sharp to tell.
double hot_ratio_for(const Kernel& kernel);
/// The least hot-pixel threshold, which a star reaches only if it is about one pixel wide.
constexpr double kLeastHotRatio = 8;

/// Makes the sensor's hot pixels NaN, and returns how many there were. Samples are in the image's own units.
Index mask_hot_pixels(SamplePasses& passes, const Strided<float>& samples, const Sensor& sensor);
void weigh_by_intensity(SamplePasses& passes, const Strided<float>& samples, const Sensor& sensor,
                        const Strided<float>& weights);

}  // namespace proxlens
