#pragma once

/// One pass over a photograph, to select the regions that best constrain its blur.

#include "model/context.hpp"
#include "model/image_reader.hpp"

namespace proxlens::blind {

struct RegionSelection {
  /// The centre of the region whose structure tensor has the largest minor eigenvalue.
  Extent patch_centre{};
  /// The centre of the region with the steepest edges, where an in-focus subject would be.
  Extent sharpest_point{};
  /// Samples at or above this value may be clipped. Infinite if none are.
  double saturation_level = 0;
  /// Whether the image is mostly a uniform bright background with darker marks.
  bool is_a_document = false;
};

RegionSelection select_regions(Context& context, const ImageReader& reader, const Window& area);

}  // namespace proxlens::blind
