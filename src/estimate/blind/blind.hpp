#pragma once

/// Estimating camera shake or defocus from the blurred picture alone.

#include <limits>
#include <optional>
#include <string>

#include "core/kernel.hpp"
#include "estimate/raster.hpp"
#include "model/context.hpp"

namespace proxlens {

struct BlindOptions {
  /// The most samples that the kernel may have on a side; by default it follows the picture's size.
  std::optional<Index> size;
  /// The value at which the sensor saturates, if it is known.
  double ceiling = std::numeric_limits<double>::infinity();
};

/// The kernel of a grey picture, in which NaNs are missing. It is odd, and centred on its centroid; a sharp
/// picture gets the single tap. Throws `Error`, calling the picture `name`, if it is too small, flat or all
/// noise.
Kernel estimate_kernel(Context& context, Raster picture, const BlindOptions& options,
                       const std::string& name);

}  // namespace proxlens
