#pragma once

#include "model/image_reader.hpp"

namespace proxlens {

/// The part of a 2-D frame within its bars or mat: sides of one colour and no noise, whose inner edge is
/// straight and sharp. It is the whole frame if there are none, which takes a few pixels to see.
Window inside_bars(const ImageReader& reader, Index frame);

}  // namespace proxlens
