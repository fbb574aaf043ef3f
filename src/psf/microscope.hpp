#pragma once

/// The widefield and confocal models, from the scalar theory of Gibson and Lanni.

#include <vector>

#include "core/kernel.hpp"
#include "psf/spec.hpp"

namespace proxlens {

/// How many planes of a stack its haze is carried across.
constexpr Index kMostHazePlanes = 100;

/// Throws `UsageError` for what is wrong whatever the spacing.
void check_microscope(const PsfSpec& spec);

/// `spacing` is {z, y, x} in micrometres, or {y, x} for the plane of focus alone. Unless the spec says how
/// many, a widefield PSF has the planes to reach across the image, and a confocal one no more. The taps are
/// not yet divided by their sum.
Kernel draw_microscope(const PsfSpec& spec, const std::vector<double>& spacing, const Shape& image);

}  // namespace proxlens
