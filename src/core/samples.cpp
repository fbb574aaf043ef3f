#include "core/samples.hpp"

#include <algorithm>
#include <cmath>

#include "core/memory.hpp"

namespace proxlens {
namespace {

Shape halved(Shape shape, const Extent& origin = {}) {
  for (const int axis : {kZ, kY, kX}) shape.size[axis] = ceil_div(origin[axis] % 2 + shape.size[axis], 2);
  return shape;
}

}  // namespace

Samples::Samples(const Frames& frames, const Window& window)
    : region_(frames.region(window)),
      storage_(allocate_zeroed<float>(sample_count(region_.shape))),
      view_(frames.view(storage_.get(), region_)) {}

Index Samples::bytes(const Shape& shape) { return block_bytes(shape.samples() * sizeof(float)); }

void copy(const Strided<const float>& from, const Strided<float>& to) {
  for_each_sample(from.shape, [&](Index c, const Extent& at) { to(c, at) = from(c, at); });
}

Index gap_filling_bytes(const Shape& shape) {
  const Shape half = halved(shape);
  return 2 * half.samples() * sizeof(float) + (half.pixels() > 1 ? gap_filling_bytes(half) : 0);
}

void fill_gaps(const Strided<float>& samples, const Extent& origin) {
  constexpr float kBlockSamples = 8;  // dividing by it first keeps the sums finite
  const Shape half = halved(samples.shape, origin);
  std::vector<float> means(half.samples()), counts(half.samples());
  const auto parent = [&](Index c, const Extent& at) {
    return half.offset(
        c, {(at[kZ] + origin[kZ] % 2) / 2, (at[kY] + origin[kY] % 2) / 2, (at[kX] + origin[kX] % 2) / 2});
  };
  for_each_sample(samples.shape, [&](Index c, const Extent& at) {
    if (std::isnan(samples(c, at))) return;
    means[parent(c, at)] += samples(c, at) / kBlockSamples;
    ++counts[parent(c, at)];
  });

  const bool coarsest = half.pixels() == 1;
  const float empty = coarsest ? 0 : NAN;
  for (std::size_t i = 0; i < means.size(); ++i)
    means[i] = counts[i] > 0 ? means[i] / counts[i] * kBlockSamples : empty;
  if (!coarsest && std::ranges::count(counts, 0.f) > 0)
    fill_gaps(Strided<float>::packed(means.data(), half), {origin[kZ] / 2, origin[kY] / 2, origin[kX] / 2});
  for_each_sample(samples.shape, [&](Index c, const Extent& at) {
    if (std::isnan(samples(c, at))) samples(c, at) = means[parent(c, at)];
  });
}

}  // namespace proxlens
