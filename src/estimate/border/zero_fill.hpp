#pragma once

#include "model/image_reader.hpp"

namespace proxlens {

/// Whether exact zeros touch the frame's edge and end abruptly in noisy data, as after deskewing or stacking.
/// True black fades into the data or has a noisy edge. Usually reads only a few pixels.
bool has_zero_fill(const ImageReader& reader, Index frame);

}  // namespace proxlens
