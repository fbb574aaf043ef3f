#pragma once

#include "restore/tiles.hpp"
#include "terms/model.hpp"

namespace proxlens {

/// A tile's share of the frame's objective, in the model's units: the misfit of its core's samples and the
/// prior within its core. The shares add up to all but the differences that cross from one core to the next.
double core_objective(const Model& model, const Array& x, const Tile& tile, const Extent& frame);

}  // namespace proxlens
