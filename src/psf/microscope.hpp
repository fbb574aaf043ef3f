#pragma once

/// The widefield and confocal models, from the scalar theory of Gibson and Lanni.

#include <vector>

#include "core/kernel.hpp"
#include "psf/spec.hpp"

namespace proxlens {

/// Throws `UsageError` for what is wrong whatever the spacing.
void check_microscope(const PsfSpec& spec);

/// `spacing` is {z, y, x} in micrometres, or {y, x} for the plane of focus alone. Unless the spec says how
/// many, there are no more planes than can meet an image of this depth. The taps are not yet divided by their
/// sum.
Kernel draw_microscope(const PsfSpec& spec, const std::vector<double>& spacing, Index image_depth);

}  // namespace proxlens
