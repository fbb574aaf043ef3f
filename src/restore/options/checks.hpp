#pragma once

#include "proxlens/options.hpp"

namespace proxlens {

/// Throws `UsageError` if an option is out of bounds or at odds with another, whatever the image.
void check_options(const Options& options, bool blurred);

/// Only the first half of that.
void check_bounds(const Options& options);

}  // namespace proxlens
