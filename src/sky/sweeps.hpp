#pragma once

/// Work on a star field by the machine's threads, with a result that does not depend on their number.

#include <span>

#include "estimate/raster.hpp"
#include "model/context.hpp"

namespace proxlens::sky {

/// Calls `work(i)` for each place, which may touch the pixels within `reach` of it. Places that are near each
/// other take turns, and those of one cell in their order (a four-colour Gauss-Seidel sweep).
void sweep(Context& context, std::span<const Extent> places, Index reach,
           const std::function<void(Index)>& work);

/// Calls `work(y)` for each row.
void for_each_row(Context& context, const Shape& shape, const std::function<void(Index)>& work);

/// The raster of `value(i)`, where i counts the pixels.
Raster tabulate(Context& context, const Shape& shape, const auto& value) {
  Raster raster(shape.size);
  for_each_row(context, shape, [&](Index y) {
    for (Index i = y * shape.width(), end = i + shape.width(); i < end; ++i) raster.values[i] = value(i);
  });
  return raster;
}

}  // namespace proxlens::sky
