#pragma once

#include <optional>
#include <string>
#include <vector>

#include "psf/blur_summary.hpp"
#include "psf/grid.hpp"

namespace proxlens {

/// The PSF of a plan, whether it was given or estimated. The default is the identity, as for denoising.
struct ChosenPsf {
  Kernel kernel;
  /// If the PSF varies over the frame. `kernel` is then that of the middle cell.
  PsfGrid grid;
  /// If it was estimated.
  std::optional<BlurSummary> found;

  /// The name of the model that was rendered, if one was.
  std::string model;
  /// Whether the blur was found to act on linear intensity, which sRGB then encoded.
  bool linear = false;
  /// Whether the estimate found no blur that it trusts, so that the image is to come back unchanged.
  bool leaves_image = false;
  /// Whether the image's white is paper, which is not saturated.
  bool is_of_a_document = false;
  std::vector<std::string> warnings;
  /// If this is one channel's, the kernel of them all.
  const Kernel* all_channels = nullptr;
};

}  // namespace proxlens
