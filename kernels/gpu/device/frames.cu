#include "core/source.hpp"
#include "kernels/gpu/device/frames.hpp"
#include "kernels/gpu/device/threads.cuh"

namespace proxlens::gpu {
namespace {

/// Calls `visit(channel, at)` for each channel of this thread's pixels.
template <class Visit>
__device__ void for_own_samples(const Shape& shape, const Visit& visit) {
  const Layout layout{int(shape.channels), {int(shape.depth()), int(shape.height()), int(shape.width())}};
  grid_stride_loop(layout.pixels(), [&](Index pixel) {
    const Position position = position_of(layout, pixel);
#pragma unroll 1
    for (int channel = 0; channel < layout.channels; ++channel)
      visit(channel, Extent{position.at[kZ], position.at[kY], position.at[kX]});
  });
}

/// Calls `visit(near)` for the pixels of a plane within `reach` of one.
template <class Visit>
__device__ void for_each_around(const Shape& shape, const Extent& at, int reach, Visit visit) {
  for (int down = -reach; down <= reach; ++down)
    for (int across = -reach; across <= reach; ++across)
      if (const Extent near{at[kZ], at[kY] + down, at[kX] + across}; shape.contains(near)) visit(near);
}

template <class Test>
__device__ void flag_samples(Sums* partials, const Strided<float>& samples, float* flags, Test test) {
  int count = 0;
  for_own_samples(samples.shape, [&](int channel, const Extent& at) {
    const bool found = test(neighbours_of(samples, channel, at), channel);
    flags[&samples(channel, at) - samples.data] = found;
    count += found;
  });
  store_partial_sum(count, partials);
}

}  // namespace

template <class T>
__global__ void import_samples(Strided<const float> in, Strided<float> out) {
  const Strided<const T> typed{reinterpret_cast<const T*>(in.data), in.shape, in.channel_stride, in.stride};
  for_own_samples(in.shape,
                  [&](int channel, const Extent& at) { out(channel, at) = float(typed(channel, at)); });
}

Import* import_for(SampleType type) {
  return with_sample_type(type, [](auto sample) { return &import_samples<decltype(sample)>; });
}

template <class Rule>
__global__ void apply_rule(Shape shape, Rule rule) {
  for_own_samples(shape, rule);
}

void* kernel_for(const SampleRule& rule) {
  return std::visit([]<class Rule>(const Rule&) { return reinterpret_cast<void*>(&apply_rule<Rule>); }, rule);
}

__global__ void quantise_samples(Sums* partials, Index samples, const float* x, float gain, float top,
                                 void* out) {
  Index clipped = 0, levels = 0;
  double flux = 0;
  grid_stride_loop(samples, [&](Index i) {
    const Quantised sample(x[i], gain, top);
    if (top > UINT8_MAX)
      static_cast<std::uint16_t*>(out)[i] = sample.level;
    else
      static_cast<std::uint8_t*>(out)[i] = sample.level;
    clipped += sample.clipped;
    flux += fmaxf(x[i], 0);
    levels += sample.level;
  });
  store_partial_sums({double(clipped), flux, double(levels)}, partials);
}

__global__ void map_frame(Index samples, SampleMap formula, float* x, const float* y, double a) {
  if (const Index i = thread_index(); i < samples) x[i] = mapped(formula, x[i], y[i], a);
}

__global__ void count_samples(Sums* partials, Index samples, const float* x, float largest) {
  int missing = 0, at_largest = 0, negative = 0;
  grid_stride_loop(samples, [&](Index i) {
    missing += isnan(x[i]);
    at_largest += x[i] == largest;
    negative += x[i] < 0;
  });
  store_partial_sums({double(missing), double(at_largest), double(negative)}, partials);
}

__global__ void flag_hot_pixels(Sums* partials, Strided<float> samples, HotPixelRule rule, float* flags) {
  flag_samples(partials, samples, flags, [&](const auto& near, int) { return is_hot(near, rule); });
}

__global__ void flag_hard_edges(Sums* partials, Strided<float> samples, const HardEdgeRule* rules,
                                float* flags) {
  flag_samples(partials, samples, flags,
               [&](const auto& near, int channel) { return is_hard_edge(near, rules[channel]); });
}

__global__ void mask_flagged_rims(Strided<float> samples, const HardEdgeRule* rules, const float* flags) {
  for_own_samples(samples.shape, [&](int channel, const Extent& at) {
    float flagged = 0;
    for_each_around(samples.shape, at, HardEdgeRule::kRim,
                    [&](const Extent& near) { flagged += flags[&samples(channel, near) - samples.data]; });
    if (flagged > 0 && samples(channel, at) < rules[channel].top) samples(channel, at) = kMissing;
  });
}

__global__ void weigh_samples(Strided<float> samples, NoiseLevels noise, Strided<float> weights) {
  for_own_samples(samples.shape, [&](int channel, const Extent& at) {
    float sum = 0, count = 0;
    for_each_around(samples.shape, at, 1, [&](const Extent& near) {
      const float value = samples(channel, near);
      sum += isnan(value) ? 0 : value;
      count += !isnan(value);
    });
    weights(channel, at) = noise.weight(sum / fmaxf(count, 1));
  });
}

}  // namespace proxlens::gpu
