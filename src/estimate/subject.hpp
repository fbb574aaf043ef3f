#pragma once

/// The part of a frame that the plane `only` selects.

#include "model/image_reader.hpp"

namespace proxlens {

/// Its bounding box along y and x. That is the whole frame if there is no such plane, or it is empty.
Window subject_box(const Inputs& inputs, Index frame);

/// Fades a result into the stored samples, over the last 8 pixels before the subject's edge.
void keep_to_subject(const Inputs& inputs, const Window& window, const Samples& result);

}  // namespace proxlens
