#pragma once

#include <optional>
#include <string>

#include "core/source.hpp"
#include "model/noise.hpp"
#include "model/observation.hpp"

namespace proxlens {

/// The camera model that maps intensity to an image's samples. Planning, PSF estimation and the solver share
/// it.
struct Sensor {
  /// What the image's own units are divided by to give solving units.
  double white = 1;
  /// The largest value that the image can hold, in its own units; 0 if it has none.
  double full_scale = 0;
  /// Whether the samples went through sRGB's tone curve, which is undone for solving.
  bool srgb = false;
  /// Whether the result is to be looked at through a tone curve that the solver does not see.
  bool awaits_tone_curve = false;
  /// Which parts of a frame are not scene: none, any areas of zeros, or whatever `Border` the frame has.
  enum Borders { no_border, zeros, found };
  Borders borders = no_border;

  /// The standard deviation of a typical sample, in solving units; for Poisson noise, at the mean level.
  double noise = 0;
  VarianceCurve variance;
  NoiseSpectrum spectrum;
  /// For Poisson noise, the variance in counts is (count - offset) / gain. So the offset is the camera's,
  /// less the photons that would be as noisy as its read-out.
  std::optional<double> gain;
  double offset = 0;
  /// In counts, if it was given. The offset allows for it.
  std::optional<double> read_noise;

  /// Where each sample's weight in a Gaussian data term comes from.
  enum Weighting { even, by_intensity, by_plane };
  Weighting weighting = even;
  /// The weight in the plane, in the image's own units, of a sample whose noise is `noise`.
  double typical_weight = 1;
  /// The least weight, over the typical one, of a sample that is not missing.
  double least_weight = 0;
  /// The name of the plane of weights, if it is the file's own error image. Such a plane counts only in
  /// proportion.
  std::string error_image;
  /// Whether the samples that a FITS file's MASK or DQ image calls unusable are left out.
  bool honours_flags = false;
  /// The hot-pixel threshold: how many times further a sample stands above its neighbours than they do above
  /// theirs. 0 masks none.
  double hot_ratio = 0;

  /// The sensor as far as an image's layout tells it.
  static Sensor of(const Layout& layout, bool srgb = false);

  /// The value at which a frame's samples are saturated, or infinity if none are. A sensor often fills before
  /// its file's type does, and then many samples share the largest value exactly.
  double clipping_level(const SampleStatistics& frame) const;
  /// The noise variance at an intensity, both in solving units.
  double variance_at(double level) const { return variance.empty() ? noise * noise : variance(level); }
  /// The stated data term over the one whose weights are 1 for a typical sample.
  double data_term_scale() const {
    return weighting == by_plane && error_image.empty() ? typical_weight * white * white : 1;
  }

  /// `decode` undoes the tone curve, and `encode` applies it.
  void decode(std::span<float> samples, SamplePasses& passes = host_passes()) const;
  void encode(std::span<float> samples, SamplePasses& passes = host_passes()) const;
};

inline constexpr const char* kSaturationWarning =
    "it has saturated samples, so their light in the result is inferred, not measured";

/// The bit depth of an ADC with this full scale, such as 12 for 4095 or 65520; or 0.
int converter_bits(double value);

/// "noise 0.012 (0.006 in the dark, 0.02 in the light), correlated 0.61 between neighbours"
std::string describe(const Sensor& sensor);

}  // namespace proxlens
