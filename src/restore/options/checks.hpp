#pragma once

#include "proxlens/options.hpp"

namespace proxlens {

/// Throws `UsageError` if an option is out of bounds or at odds with another, whatever the image.
void check_options(const Options& options, bool blurred);

/// Only the first half of that.
void check_bounds(const Options& options);

/// Whether the misfit and the solver can weigh each sample.
bool takes_weights(const Options& options);
/// Throws `UsageError` if the planes that are given for that do not go with the options.
void check_weights(const Options& options, bool has_variance, bool has_weights);

}  // namespace proxlens
