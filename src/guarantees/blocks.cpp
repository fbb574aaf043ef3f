#include "guarantees/blocks.hpp"

#include <cmath>

namespace proxlens::guarantees {

Blocks::Blocks(const Model& model, const Array& blurred, const BlockSums& how) {
  const Shape shape = BlockSums::shape_for(blurred.shape());
  Array sums = model.backend.allocate(shape);
  model.backend.block_sums(model.data_term(), blurred, how, sums);
  std::vector<float> all(shape.samples());
  model.backend.download(sums, {}, 1, Strided<float>::packed(all.data(), shape));
  for (auto first = all.begin(); first != all.end(); first += shape.pixels())
    std::copy_n(first, shape.pixels(), sums_.emplace_back(shape.size).values.begin());
}

Array upsampled(Backend& backend, const BlockMap& map, const Shape& shape, const Extent& frame) {
  const Shape coarse{shape.channels, map[0].shape.size};
  std::vector<float> all;
  for (const Raster& channel : map) all.insert(all.end(), channel.values.begin(), channel.values.end());
  Array array = backend.allocate(coarse);
  backend.upload(Strided<const float>::packed(all.data(), coarse), 1, array);

  const auto linear = [&](int axis) {
    const double side = axis == kZ ? 1 : BlockSums::kSide;
    AxisMatrix matrix{.columns = coarse.size[axis]};
    for (Index i = 0; i < shape.size[axis]; ++i) {
      const double at = std::clamp((i - frame[axis] + 0.5) / side - 0.5, 0.0, matrix.columns - 1.0),
                   share = at - std::floor(at);
      matrix.add(static_cast<Index>(at), 1 - share);
      if (share > 0) matrix.add(static_cast<Index>(at) + 1, share);
      matrix.end_row();
    }
    return matrix;
  };
  // Along x first, while there are few rows: a back end mixes whole rows much faster than it does their
  // samples.
  const Extent wide{coarse.depth(), coarse.height(), shape.width()};
  const SeparableMap same = shift_map(wide, wide, {});
  array = remapped(backend, {same[kZ], same[kY], linear(kX)}, array);
  return remapped(backend, {linear(kZ), linear(kY), same[kX]}, array);
}

}  // namespace proxlens::guarantees
