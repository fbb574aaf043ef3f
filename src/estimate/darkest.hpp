#pragma once

#include "model/context.hpp"
#include "model/image_reader.hpp"

namespace proxlens {

/// The mean of a frame's darkest parts, in the image's own units; 0 if it has no samples.
double darkest_level(Context& context, const ImageReader& reader, Index frame);

}  // namespace proxlens
