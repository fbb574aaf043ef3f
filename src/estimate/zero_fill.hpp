#pragma once

#include "model/image_reader.hpp"

namespace proxlens {

/// Whether an area of exact zeros touches the frame and ends abruptly in noisy data, as deskewing and
/// stacking leave it. Black that was really seen does not: it fades into the data, or its edge is speckled by
/// the noise. Of most images it reads only a few pixels.
bool has_zero_fill(const ImageReader& reader);

}  // namespace proxlens
