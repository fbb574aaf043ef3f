#pragma once

/// Blind PSF estimation from a single photograph, at one scale.

#include <optional>

#include "model/context.hpp"
#include "model/image_reader.hpp"
#include "psf/blur_summary.hpp"

namespace proxlens {

namespace blind {
struct SearchSettings;
}

struct BlindOptions {
  /// Upper bound on the kernel's side, in pixels; by default it follows the image's size.
  std::optional<Index> size;
  /// Restricts the search to one kind of blur.
  std::optional<BlurKind> kind;
  /// The region to estimate from; by default the whole first frame.
  std::optional<Window> region;
  /// Whether to consider that the blur acted on linear intensities, before sRGB encoding.
  bool may_choose_linear = false;
  bool may_choose_grid = false;
};

/// Validates the image, selects regions and bounds the kernel's size. The search is in the mean of the first
/// frame's channels.
blind::SearchSettings prepare_search(Context& context, const ImageReader& reader,
                                     const BlindOptions& options);

/// The working memory of a search for a kernel of up to this side.
Index blind_bytes(std::optional<Index> size);

}  // namespace proxlens
