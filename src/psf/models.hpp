#pragma once

/// The models that are measured in pixels: gaussian, disk, motion, moffat and airy.

#include "core/kernel.hpp"
#include "psf/spec.hpp"

namespace proxlens {

/// Throws `UsageError` if the parameters disagree or the PSF would be too large.
Extent model_extent(const PsfSpec& spec);

/// Samples a parametric PSF, unnormalised.
Kernel render_model(const PsfSpec& spec);

}  // namespace proxlens
