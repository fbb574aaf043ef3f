#pragma once

/// One pass over a photograph, to find the parts that tell most of its blur.

#include "model/context.hpp"
#include "model/image_reader.hpp"

namespace proxlens {

struct Scouting {
  /// The centre of the part whose weakest direction has the most edges.
  Extent best_edges{};
  /// That of the spot with the steepest edges, where a sharp subject would be.
  Extent steepest{};
  /// The value from which samples may be clipped, or infinity.
  double ceiling = 0;
  /// Whether most of it is one light level with darker marks on it, as a page is.
  bool is_a_document = false;
};

Scouting scout(Context& context, const ImageReader& reader, const Window& area);

/// The box of this size that is nearest to being centred there, and within the area.
Window box_around(const Extent& centre, const Extent& size, const Window& area);

}  // namespace proxlens
