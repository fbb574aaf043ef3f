#pragma once

#include "model/context.hpp"
#include "model/image_reader.hpp"

namespace proxlens {

/// A mask is non-zero at the bad samples, and a map of weights at the good ones. Throws `Error` if the mask
/// is plainly such a map, and warns if it may be. It reads a few rows.
void check_mask(Context& context, const Inputs& inputs);

}  // namespace proxlens
