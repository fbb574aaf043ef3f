#pragma once

/// From a frame that was restored in bins back to its pixels.

#include "run/frame.hpp"

namespace proxlens {

/// Writes a frame of one, plus the change that `restored` makes to its `bins`, interpolated. So whatever is
/// finer than a bin stays as it was, and a place that was left alone keeps its samples.
void write_enlarged(Context& context, Frame& frame, Source& bins, const Image& restored, Sink& sink);

/// Writes the interpolation of a residual of bins.
void write_enlarged_residual(Context& context, const Frame& frame, const Image& residual, Sink& sink);

}  // namespace proxlens
