#pragma once

/// The small parts of an image that all its estimates are made from.

#include <vector>

#include "model/context.hpp"
#include "model/image_reader.hpp"

namespace proxlens {

/// Four times the blur, within bounds; or the whole of an axis that is not much longer.
Extent crop_size(const Shape& shape, const Extent& kernel_size);

/// Crops spread evenly over the frames and the axes, which cover all of a small image and 3% of a large one,
/// up to `most` of them. If those are all flat, as an empty field around a small object is, others are
/// sought.
std::vector<Window> choose_crops(Context& context, const ImageReader& reader, const Extent& size, Index most);

/// The median of the weights that the inputs' plane gives, in the image's own units; 1 if none is positive.
double typical_weight(Context& context, const Inputs& inputs);

}  // namespace proxlens
