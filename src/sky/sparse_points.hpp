#pragma once

/// Super-resolution of blended stars, by FISTA for non-negative points on a grid twice as fine as the pixels.

#include "proxlens/report.hpp"
#include "sky/exposure.hpp"

namespace proxlens::sky {

/// The stars of one block, with the errors that each would have alone. `known` is light to take off first.
std::vector<Star> sparse_points(Context& context, const Exposure& exposure, const Optics& optics,
                                const Raster& known, const Window& block);

}  // namespace proxlens::sky
