#pragma once

#include "estimate/blind/candidates.hpp"
#include "psf/grid.hpp"

namespace proxlens {

/// A camera that turns smears each part of the frame in its own way. Returns those kernels, or no grid if the
/// one that was found serves everywhere.
PsfGrid follow_over_frame(Context& context, const Search& search, const Candidate& found);

}  // namespace proxlens
