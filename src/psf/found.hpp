#pragma once

#include <array>
#include <cstdint>

namespace proxlens {

/// With `none` the picture is sharp, and with `unknown` no blur proved itself.
enum class BlurKind { none, unknown, shake, streak, defocus, softness, seeing };
inline constexpr std::array kBlurKindNames{"none",    "unknown",  "shake", "streak",
                                           "defocus", "softness", "seeing"};

inline const char* name_of(BlurKind kind) { return kBlurKindNames.at(static_cast<int>(kind)); }

/// What a picture told of its own blur.
struct FoundBlur {
  BlurKind kind = BlurKind::unknown;
  /// In pixels: a shake's or a streak's length, a disk's diameter, or else the FWHM.
  double size = 0;
  /// The chance that removing the likeliest blur gives a better picture.
  double confidence = 0;
  /// How many showed the seeing.
  std::int64_t stars = 0;
};

}  // namespace proxlens
