#include "estimate/filters.hpp"

#include <algorithm>
#include <cmath>

#include "estimate/raster.hpp"
#include "psf/psf.hpp"

namespace proxlens {

void smooth(Backend& backend, const Array& in, double sigma, Array& out) {
  const Index reach = std::lround(2.8 * sigma);
  Kernel gaussian{{1, {1, 2 * reach + 1, 2 * reach + 1}}, {}};
  for_each_position(gaussian.shape.size, [&](const Extent& at) {
    gaussian.taps.push_back(std::exp(-std::pow(std::hypot(at[kY] - reach, at[kX] - reach) / sigma, 2) / 2));
  });
  normalise(gaussian);
  backend.make_convolution({in.shape(), gaussian.shape.size, Boundary::reflect}, gaussian)->apply(in, out);
}

AxisMatrix binning(Index n, Index side, Index count) {
  AxisMatrix matrix{.columns = n};
  for (Index bin = 0; bin < count; ++bin) {
    for (Index i = 0; i < side; ++i) matrix.add(std::min(bin * side + i, n - 1), 1.0 / side);
    matrix.end_row();
  }
  return matrix;
}

void add_upsampled(Backend& backend, const Array& blocks, Index side, const Extent& corner, Array& out) {
  const Shape &coarse = blocks.shape(), &shape = out.shape();
  const auto linear = [&](int axis) {
    const double step = axis == kZ ? 1 : side;
    AxisMatrix matrix{.columns = coarse.size[axis]};
    for (Index i = 0; i < shape.size[axis]; ++i) {
      const double at = std::clamp((i - corner[axis] + 0.5) / step - 0.5, 0.0, matrix.columns - 1.0),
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
  backend.make_remap({linear(kZ), linear(kY), same[kX]})
      ->accumulate(remapped(backend, {same[kZ], same[kY], linear(kX)}, blocks), {}, out);
}

Array upsampled(Backend& backend, const Array& blocks, Index side, const Shape& shape, const Extent& corner) {
  Array out = backend.allocate(shape);
  add_upsampled(backend, blocks, side, corner, out);
  return out;
}

}  // namespace proxlens
