#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "proxlens/image.hpp"

namespace proxlens {

/// The result of PSF estimation.
struct FoundPsf {
  /// "shake", "streak", "defocus", "softness" or, from stars, "seeing". With "none" or "unknown", the image
  /// is returned unchanged. Of a PSF that was given as a model, its name, such as "confocal", and no other
  /// field.
  std::string kind;
  /// In pixels: a shake's or a streak's length, a disk's diameter, or else the FWHM.
  double size = 0;
  /// Probability that deconvolving with the best candidate improves the image. Empty for a PSF from stars.
  std::optional<double> confidence;
  /// Number of stars that the PSF was measured from.
  std::int64_t stars = 0;
  /// Whether deconvolution was done in linear light.
  bool linear = false;
  /// The PSF; or, with four axes, a grid of them.
  Image samples;
  /// If no blur was accepted, the likeliest models, such as "disk:4.5".
  std::vector<std::string> candidates;
};

/// A point source fitted by the prior `sky`. Errors are standard deviations.
struct Star {
  /// Position in pixels, from the centre of the first pixel.
  double x = 0, y = 0;
  /// Total flux, in the image's own units.
  double flux = 0;
  double x_error = 0, y_error = 0, flux_error = 0;
  /// Whether the core is saturated, so that the flux is that of the wings or else a lower bound.
  bool saturated = false;
  std::int64_t channel = 0, frame = 0;
  /// The fit's reduced chi-squared over the star's core.
  double chi_squared = 0;
  /// The source's second moment in excess of the PSF's, over the PSF's: about 0 for a star.
  double sharpness = 0;
  /// Whether that excess is significant, as for a small galaxy or a close pair.
  bool extended = false;
  /// The star's number in its frame, which is the same in each channel.
  std::int64_t id = 0;
};

/// The chosen parameters and the outcome, in solving units. Names are spelt as on the command line.
struct Report {
  /// data_term(A x, b) + lambda R(x) at the final iterate, before cropping.
  double objective = 0;
  /// A bound on how far `objective` is above its minimum, from solvers that have one.
  std::optional<double> duality_gap;
  std::int64_t iterations = 0;
  double lambda = 0;
  /// The noise's standard deviation; for Poisson noise, at the image's mean level.
  double noise = 0;
  /// Photons per count (ADU), for Poisson noise.
  std::optional<double> gain;
  std::string prior;
  std::string solver;
  std::string backend;
  /// "converged", "iterations" or "cancelled".
  std::string stop_reason;
  double seconds = 0;
  /// Warnings for the user, one sentence each.
  std::vector<std::string> warnings;

  /// A description of the noise model.
  std::string sensor;
  /// Noise correlation between neighbouring pixels and between colour channels.
  double noise_correlation = 0, colour_correlation = 0;
  /// For Poisson noise, the count at zero variance: the variance is (count - offset) / gain.
  std::optional<double> offset;
  /// Per-channel values, if channels were solved separately. The other fields then describe the first.
  std::vector<double> channel_lambdas, channel_noises;
  /// The PSF, if it was estimated or is a model.
  std::optional<FoundPsf> psf;
  /// With the prior `sky`: the FWHM of stars in the result, and the fitted point sources.
  std::optional<double> fwhm;
  std::vector<Star> stars;
  /// The preset used: "photograph", "microscopy", "astronomy" or "general".
  std::string preset;
  /// The root mean square of (data - the result blurred again) over the noise: near 1 for a good fit. Empty
  /// if there is no noise.
  std::optional<double> residual;
  /// The light of the result, blurred again, over the data's. Empty if theirs is lost in the noise.
  std::optional<double> light;
};

}  // namespace proxlens
