#pragma once

#include "core/shape.hpp"

namespace proxlens {

/// Fills `background`, which has the image's shape, with a smooth surface through the sigma-clipped medians
/// of tiles about 64 pixels wide. Each channel has its own; in a volume, each tile's darkest plane serves for
/// all. Samples that are not finite are left out, and a channel with no others gets 0. The two may be one
/// array.
void estimate_background(const Strided<const float>& image, const Strided<float>& background);

}  // namespace proxlens
