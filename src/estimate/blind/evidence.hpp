#pragma once

#include <utility>

namespace proxlens {

/// What speaks for a kernel, with no truth to compare with. All but the switches are logarithms. The weights
/// of a sum of these have the same form.
struct Evidence {
  double constant = 0;
  /// How many times better the spectrum fits with it than with no blur.
  double ripples = 0;
  /// How many times sparser the gradient of what it restores is than with the kernel turned round, which has
  /// the same spectrum.
  double direction = 0;
  /// That gradient's geometric mean and its root mean square, over the picture's own.
  double typical_slope = 0, rms_slope = 0;
  /// How far the first is beyond what sharpening alone gives.
  double ringing = 0;
  /// The geometric mean of its transfer.
  double passed = 0;
  /// The norm of its gradient, over its own.
  double roughness = 0;
  /// `Site::crispness`.
  double crispness = 0;
  /// 1 or 0. A path is a shake as the spectrum alone suggests it, and an outline one from coarse edges.
  double is_path = 0, is_outline = 0, is_streak = 0, is_defocus = 0, is_softness = 0, is_linear = 0;
};

inline constexpr std::pair<const char*, double Evidence::*> kEvidence[] = {
    {"constant", &Evidence::constant},     {"ripples", &Evidence::ripples},
    {"direction", &Evidence::direction},   {"typical_slope", &Evidence::typical_slope},
    {"rms_slope", &Evidence::rms_slope},   {"ringing", &Evidence::ringing},
    {"passed", &Evidence::passed},         {"roughness", &Evidence::roughness},
    {"crispness", &Evidence::crispness},   {"is_path", &Evidence::is_path},
    {"is_outline", &Evidence::is_outline}, {"is_streak", &Evidence::is_streak},
    {"is_defocus", &Evidence::is_defocus}, {"is_softness", &Evidence::is_softness},
    {"is_linear", &Evidence::is_linear}};

/// Larger for the kernel that is likely to give the better picture, by about so many dB.
double merit(const Evidence& evidence);
/// The chance that it gives a better picture than the input.
double confidence(const Evidence& evidence);

}  // namespace proxlens
