#pragma once

#include "model/context.hpp"
#include "model/image_reader.hpp"
#include "sky/seeing/moffat.hpp"

namespace proxlens::sky {

/// The clearest compact objects from all over the first frame's one channel, each with a profile of its own.
/// None is saturated.
std::vector<StarFit> harvest_objects(Context& context, const ImageReader& reader);

}  // namespace proxlens::sky
