#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

namespace proxlens {

/// The type of an estimated blur: `none` for a sharp image, `unknown` if no candidate was accepted.
enum class BlurKind { none, unknown, shake, streak, defocus, softness, seeing };
inline constexpr std::array kBlurKindNames{"none",    "unknown",  "shake", "streak",
                                           "defocus", "softness", "seeing"};

inline const char* name_of(BlurKind kind) { return kBlurKindNames.at(static_cast<int>(kind)); }

/// The summary of a blind PSF estimate.
struct BlurSummary {
  BlurKind kind = BlurKind::unknown;
  /// In pixels: a shake's or a streak's length, a disk's diameter, or else the FWHM.
  double size = 0;
  /// The probability that deconvolving with the best candidate improves the image.
  double confidence = 0;
  /// That probability by the kernel's features alone, before a trial has restored anything.
  double probability = 0;
  /// A page is flat, and its white is paper rather than a clipped highlight.
  bool is_of_a_document = false;
  /// The number of stars that measured the seeing.
  std::int64_t stars = 0;
  /// If no blur was accepted, the likeliest models, as the option `psf` spells them.
  std::vector<std::string> candidates;
};

}  // namespace proxlens
