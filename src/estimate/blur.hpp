#pragma once

/// Finding a photograph's blur from the photograph alone.

#include <optional>

#include "model/context.hpp"
#include "model/image_reader.hpp"
#include "psf/found.hpp"
#include "psf/grid.hpp"

namespace proxlens {

struct Search;

struct BlindOptions {
  /// The most samples that the kernel may have on a side; by default it follows the picture's size.
  std::optional<Index> size;
  /// The one kind of blur to try, if not all.
  std::optional<BlurKind> only;
  /// Where to look, if not in all of the first frame.
  std::optional<Window> region;
  /// Whether the blur may be found to have acted on linear light, which sRGB then encoded.
  bool may_choose_linear = false;
  bool may_choose_grid = false;
};

struct BlindEstimate {
  FoundBlur found;
  /// The single tap if the picture is to be left as it is, and then the warning says why.
  Kernel kernel;
  std::string warning;
  PsfGrid grid;
  bool linear = false;
  /// Whether its white is paper, and hides nothing brighter.
  bool is_a_document = false;
};

/// From the mean of the first frame's channels. Throws `Error` if the image is of no use for that.
BlindEstimate estimate_blur(Context& context, const ImageReader& reader, const BlindOptions& options);

/// Its first step.
Search begin_search(Context& context, const ImageReader& reader, const BlindOptions& options);

/// The memory that it takes.
constexpr Index kLeastBlindBytes = Index{48} << 20;

}  // namespace proxlens
