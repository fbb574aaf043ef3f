#pragma once

/// Hot pixels, and weights that follow the noise level function.

#include "core/kernel.hpp"
#include "kernels/sensor_rules.hpp"
#include "model/sensor.hpp"
#include "proxlens/options.hpp"

namespace proxlens {

/// A sample's neighbourhood, as the rules of `sensor_rules.hpp` read it.
inline auto neighbours_of(const Strided<float>& samples, Index channel, const Extent& at) {
  return [&samples, channel, at](Index down, Index across) {
    return samples(channel, {at[kZ], at[kY] + mirrored_step(at[kY], down, samples.shape.height()),
                             at[kX] + mirrored_step(at[kX], across, samples.shape.width())});
  };
}

/// The `Sensor::hot_ratio` that no scene can reach through this PSF, or 0 if the PSF is too sharp to tell.
double hot_ratio_for(const Kernel& kernel);
/// The least hot-pixel threshold, which a star reaches only if it is about one pixel wide.
constexpr double kLeastHotRatio = 8;
/// A hot pixel is also so many standard deviations above each of its neighbours.
constexpr double kHotSigmas = 6;
/// More weight in the dark would leave noise there, which every tone curve then stretches.
constexpr Range kIntensityWeightRange{1e-3, 1};

bool looks_for_hot_pixels(const Sensor& sensor, const Shape& shape);
/// Makes the sensor's hot pixels NaN, and returns how many there were. Samples are in the image's own units.
Index mask_hot_pixels(const Strided<float>& samples, const Sensor& sensor);

/// Inverse-variance weights, at the mean intensity of the 3 x 3 around each sample. Its own value would bias
/// them towards the samples that noise has darkened.
void weigh_by_intensity(const Strided<const float>& samples, const Sensor& sensor,
                        const Strided<float>& weights);

}  // namespace proxlens
