#pragma once

#include <optional>
#include <string>
#include <vector>

#include "estimate/binned.hpp"
#include "psf/blur_summary.hpp"
#include "psf/grid.hpp"

namespace proxlens {

/// The PSF of a plan, whether it was given or estimated. The default is the identity, as for denoising.
struct ChosenPsf {
  Kernel kernel;
  /// If the PSF varies over the frame. `kernel` is then that of the middle cell.
  PsfGrid grid;
  /// As `Plan::fine_kernel`.
  Kernel fine_kernel;
  /// The side of the bins that the PSF is of, and that the picture is to be solved in.
  Index reduction = 1;
  /// If it was estimated.
  std::optional<BlurSummary> found;

  /// The name of the model that was rendered, if one was.
  std::string model;
  /// Whether the blur was found to act on linear intensity, which sRGB then encoded.
  bool linear = false;
  /// Whether the estimate found no blur that it trusts, so that the image is to come back unchanged.
  bool leaves_image = false;
  std::vector<std::string> warnings;
  /// If this is one channel's, the kernel of them all.
  const Kernel* all_channels = nullptr;

  /// Makes it a PSF of the image's own pixels.
  void unbin() {
    kernel = unbinned(kernel, reduction);
    grid = unbinned(std::move(grid), reduction);
    reduction = 1;
  }
};

}  // namespace proxlens
