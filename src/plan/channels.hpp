#pragma once

/// Which channels are solved together, and which apart as under `Channels::separate`.

#include "core/kernel.hpp"
#include "model/cropped_inputs.hpp"
#include "proxlens/options.hpp"

namespace proxlens {

/// Whether each channel is restored as an image of its own, by the options or else by the kind of image.
bool solves_channels_apart(const Inputs& inputs, const Options& options);

/// Whether a picture's three colours are not three: two are the same, as in grey, or one is empty. Solved
/// together they would tint each other. A colour picture shows otherwise within its first crop.
bool has_degenerate_colours(const Inputs& inputs);

/// Whether each problem that is solved is 2-D, with one channel or three.
bool is_grey_or_colour(const Inputs& inputs, const Options& options);

Kernel channel_of(const Kernel& kernel, Index channel);

}  // namespace proxlens
