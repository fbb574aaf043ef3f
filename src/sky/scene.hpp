#pragma once

/// Two-channel deconvolution: point sources plus a smooth component, rendered with a narrower target PSF
/// (Magain, Courbin and Sohy, 1998).

#include "model/context.hpp"
#include "model/solve.hpp"
#include "proxlens/report.hpp"
#include "sky/exposure.hpp"

namespace proxlens::sky {

/// The deconvolved window, in the image's units.
struct Scene {
  /// With its stars; and those alone.
  Raster picture, points;
  /// Data minus model; NaN at masked pixels.
  Raster residual;
  /// The share of that which errors in the PSF do not explain.
  Raster unexplained;
  /// The catalogue, in frame coordinates.
  std::vector<Star> stars;
  /// The smooth component's objective, with the data in units of the noise.
  double objective = 0;
  Outcome outcome;
};

/// The default FWHM of the target PSF.
double default_fwhm(const Kernel& psf);
/// The smooth component's lambda, in units of the noise.
double lambda_for(const Kernel& psf, double strength);

struct SceneRequest {
  Context& context;
  const Plan& plan;
  /// Of the target PSF.
  double fwhm;
  Extent frame;
  Window window;
  /// Stops once the stars are listed, and renders no picture.
  bool list_alone;
  /// For forced photometry: the only stars to fit, in frame coordinates; or null.
  const std::vector<Star>* known_stars;
  const IterationCallback& callback;
};

/// Deconvolves one channel of a window of the frame. Throws `Cancelled`.
Scene restore_scene(const SceneRequest& request, const Observation& observation);

/// The peak memory of `restore_scene`, on the back end and on the host.
Index backend_bytes(const MemorySizes& sizes, const Plan& plan, const Extent& frame, const Extent& size);
Index host_bytes(const Kernel& kernel, const Extent& size);

}  // namespace proxlens::sky
