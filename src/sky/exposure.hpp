#pragma once

#include "model/observation.hpp"
#include "model/plan.hpp"
#include "sky/optics.hpp"
#include "sky/saturated_stars.hpp"

namespace proxlens::sky {

/// A window's pixels, sky-subtracted and in units of the sky noise.
struct Exposure {
  Exposure(Backend& backend, const Plan& plan, const Optics& optics, const Observation& observation,
           std::function<void()> poll_cancel);

  /// What `intensity` would be at a pixel if it were not masked.
  float intensity_of(const Observation& observation, const Extent& at) const;

  /// Image value = zero + unit * intensity.
  double unit = 1, zero = 0;
  /// NaN at missing pixels, saturated pixels and cosmic rays.
  Raster intensity;
  /// The variance of the white noise that is equivalent to the actual noise for point-source detection.
  Raster variance;
  std::vector<SaturatedStar> saturated_stars;
  bool has_cosmic_rays = false;
  /// Throws if the job was cancelled. All long work on the exposure calls it.
  std::function<void()> poll;
};

}  // namespace proxlens::sky
