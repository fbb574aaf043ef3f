#pragma once

#include <utility>

namespace proxlens::blind {

/// No-reference quality features of a kernel. All but `constant` and the indicators are logarithms. The
/// linear models in fitted_weights.hpp store their weights in this struct too.
struct KernelFeatures {
  double constant = 0;
  /// The spectral cost with no blur, over that with the kernel.
  double spectral_gain = 0;
  /// The restored gradient's geometric mean with the kernel rotated by 180 degrees, over that with the
  /// kernel. The power spectrum cannot tell the two apart.
  double flip_contrast = 0;
  /// The restored gradient's geometric mean and RMS, relative to the input's.
  double gradient_geomean = 0, gradient_rms = 0;
  /// The excess of `gradient_geomean` over what sharpening alone explains.
  double ringing = 0;
  /// The geometric mean of the kernel's MTF.
  double mean_mtf = 0;
  /// |grad k| / |k|.
  double roughness = 0;
  /// See `Patch::sharpness`.
  double sharpness = 0;
  /// Indicators, 1 or 0. A trajectory is a shake fitted to the spectrum alone; a coarse kernel is one from
  /// the pyramid's upper levels.
  double is_trajectory = 0, is_coarse = 0, is_streak = 0, is_defocus = 0, is_softness = 0, is_linear = 0;
};

inline constexpr std::pair<const char*, double KernelFeatures::*> kFeatureNames[] = {
    {"constant", &KernelFeatures::constant},
    {"spectral_gain", &KernelFeatures::spectral_gain},
    {"flip_contrast", &KernelFeatures::flip_contrast},
    {"gradient_geomean", &KernelFeatures::gradient_geomean},
    {"gradient_rms", &KernelFeatures::gradient_rms},
    {"ringing", &KernelFeatures::ringing},
    {"mean_mtf", &KernelFeatures::mean_mtf},
    {"roughness", &KernelFeatures::roughness},
    {"sharpness", &KernelFeatures::sharpness},
    {"is_trajectory", &KernelFeatures::is_trajectory},
    {"is_coarse", &KernelFeatures::is_coarse},
    {"is_streak", &KernelFeatures::is_streak},
    {"is_defocus", &KernelFeatures::is_defocus},
    {"is_softness", &KernelFeatures::is_softness},
    {"is_linear", &KernelFeatures::is_linear}};

/// Ranks kernels: a difference in score predicts the difference in restoration quality, in dB.
double score(const KernelFeatures& features);
/// The probability that deconvolving with the kernel improves on the input (logistic regression).
double probability(const KernelFeatures& features);

}  // namespace proxlens::blind
