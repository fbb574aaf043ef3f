#pragma once

#include <array>
#include <cstdint>
#include <type_traits>

namespace proxlens {

using Index = std::int64_t;

/// One number for each spatial axis, in the order z, y, x.
using Extent = std::array<Index, 3>;
enum Axis : int { kZ, kY, kX };

constexpr Index ceil_div(Index n, Index by) { return (n + by - 1) / by; }
constexpr Index round_up(Index n, Index to) { return ceil_div(n, to) * to; }
/// The remainder in [0, n), for negative i too.
constexpr Index wrap(Index i, Index n) { return (i % n + n) % n; }

/// Source index under symmetric padding: c b a | a b c.
template <class Integer>
constexpr Integer mirrored(Integer i, Integer n) {
  const Integer folded = (i < 0 ? -1 - i : i) % (2 * n);
  return folded < n ? folded : 2 * n - 1 - folded;
}

/// The size of one problem's array: channels, each a volume. A 2-D image has depth 1.
struct Shape {
  Index channels = 1;
  Extent size{1, 1, 1};

  constexpr Index depth() const { return size[kZ]; }
  constexpr Index height() const { return size[kY]; }
  constexpr Index width() const { return size[kX]; }
  constexpr Index pixels() const { return depth() * height() * width(); }
  constexpr Index samples() const { return channels * pixels(); }
  /// Spatial axes: 2 or 3.
  constexpr int axes() const { return depth() > 1 ? 3 : 2; }
  /// Where a sample lies when packed channel by channel.
  constexpr Index offset(Index channel, const Extent& at) const {
    return ((channel * depth() + at[kZ]) * height() + at[kY]) * width() + at[kX];
  }
  constexpr bool contains(const Extent& at) const {
    return at[kZ] >= 0 && at[kZ] < depth() && at[kY] >= 0 && at[kY] < height() && at[kX] >= 0 &&
           at[kX] < width();
  }

  bool operator==(const Shape&) const = default;
};

/// Calls `visit(at)` for every position, x fastest.
template <class Visit>
void for_each_position(const Extent& size, Visit&& visit) {
  for (Index z = 0; z < size[kZ]; ++z)
    for (Index y = 0; y < size[kY]; ++y)
      for (Index x = 0; x < size[kX]; ++x) visit(Extent{z, y, x});
}

/// Calls `visit(channel, at)` for every sample, in packed order.
template <class Visit>
void for_each_sample(const Shape& shape, Visit&& visit) {
  for (Index channel = 0; channel < shape.channels; ++channel)
    for_each_position(shape.size, [&](const Extent& at) { visit(channel, at); });
}

/// Floats in any order. Strides count floats; a stride of 0 repeats a value.
template <class Float>
struct Strided {
  Float* data = nullptr;
  Shape shape;
  Index channel_stride = 0;
  Extent stride{};

  static Strided packed(Float* data, const Shape& shape) {
    return {data, shape, shape.pixels(), {shape.height() * shape.width(), shape.width(), 1}};
  }

  constexpr Float& operator()(Index channel, const Extent& at) const {
    return data[channel * channel_stride + at[kZ] * stride[kZ] + at[kY] * stride[kY] + at[kX] * stride[kX]];
  }
  Strided window(const Extent& start, const Extent& size) const {
    return {&(*this)(0, start), {shape.channels, size}, channel_stride, stride};
  }
  template <class Const>
  requires std::is_same_v<Const, const Float>
  operator Strided<Const>() const { return {data, shape, channel_stride, stride}; }
};

}  // namespace proxlens
