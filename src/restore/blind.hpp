#pragma once

#include <optional>
#include <string>

#include "core/kernel.hpp"
#include "restore/observation.hpp"

namespace proxlens {

/// What `--psf auto` finds, from the mean of the first frame's channels. `size` bounds its side. A sharp
/// picture gets the single tap. Throws `Error`, calling the image `name`, if it gives no usable estimate.
Kernel estimate_kernel(const Observer& observer, std::optional<Index> size, const Options& options,
                       const std::string& name);

/// A sharp picture keeps its grain: the prior is left just strong enough to fill missing pixels.
constexpr double kSharpStrength = 0.05;

/// What to tell the user when the estimate is the single tap.
constexpr const char* kNoBlurFound =
    "no blur was found, so the picture is taken to be sharp; to sharpen it anyway try --psf gaussian:0.8, "
    "and to remove noise use denoise";

}  // namespace proxlens
