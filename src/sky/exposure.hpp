#pragma once

#include "model/context.hpp"
#include "model/observation.hpp"
#include "model/plan.hpp"
#include "sky/optics.hpp"
#include "sky/saturated_stars.hpp"

namespace proxlens::sky {

/// Whether the PSF came from a limb, and so the bright spots are craters or clouds.
inline bool is_of_a_disk(const Plan& plan) {
  return plan.found && plan.found->kind == BlurKind::seeing && plan.found->stars == 0;
}

/// A window's pixels, sky-subtracted and in units of the sky noise.
struct Exposure {
  static Exposure of(Context& context, const Plan& plan, const Optics& optics,
                     const Observation& observation);

  /// The intensity less a model of it.
  Raster less(Context& context, const Raster& model) const;

  /// Image value = zero + unit * intensity.
  double unit = 1, zero = 0;
  /// NaN at missing pixels, saturated pixels and cosmic rays.
  Raster intensity;
  /// The variance of the white noise that is equivalent to the actual noise for point-source detection.
  Raster variance;
  std::vector<SaturatedStar> saturated_stars;
  bool has_cosmic_rays = false;
  /// How many times worse than usual the PSF fits the brightest stars. It scales all that allows for its
  /// errors.
  float psf_misfit = 1;
};

}  // namespace proxlens::sky
