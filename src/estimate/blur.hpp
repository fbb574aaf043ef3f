#pragma once

#include <optional>

#include "core/kernel.hpp"
#include "model/context.hpp"
#include "model/image_reader.hpp"

namespace proxlens {

/// What `--psf auto` finds, from the mean of the first frame's channels. `size` bounds its side. A sharp
/// picture gets the single tap. Throws `Error` if the image gives no usable estimate.
Kernel estimate_blur(Context& context, const ImageReader& reader, std::optional<Index> size);

/// The memory that it takes, beside what more of a large picture it holds if it may.
constexpr Index kLeastBlindBytes = Index{48} << 20;

/// What to tell the user when the estimate is the single tap.
constexpr const char* kNoBlurFound =
    "no blur was found, so the picture is taken to be sharp; to sharpen it anyway try --psf gaussian:0.8, "
    "and to remove noise use denoise";

}  // namespace proxlens
