#include "core/srgb.hpp"
#include "kernels/gpu/device/scalar.cuh"
#include "kernels/gpu/device/threads.cuh"

namespace proxlens::gpu {

__global__ void map_samples(Index samples, Elementwise formula, float a, const float* x, float b,
                            const float* y, float* out) {
  const Index i = thread_index();
  if (i >= samples) return;
  switch (formula) {
    case Elementwise::axpby: out[i] = a * x[i] + b * y[i]; break;
    case Elementwise::multiply: out[i] = a * x[i] * y[i]; break;
    case Elementwise::root: out[i] = sqrtf(fmaxf(x[i], 0)); break;
    case Elementwise::logarithm: out[i] = logf(x[i]); break;
    case Elementwise::mask_below: out[i] = y[i] > a ? x[i] : 0; break;
    case Elementwise::flag: out[i] = fabsf(x[i]) > a * y[i] + b ? 1 : out[i]; break;

    case Elementwise::richardson_lucy:
      if (y[i] > a) out[i] = fmaxf(0, out[i] * (1 - (out[i] - x[i]) / y[i]));
  }
}

__global__ void periodic_difference(Layout layout, int down, int across, const float* x, float* out) {
  with_own_sample(layout, [&](int channel, const Position& position) {
    const auto around = [](int i, int n) { return i < 0 ? n - 1 : i == n ? 0 : i; };
    const int other = pixel_at(layout, {position.at[kZ], around(position.at[kY] + down, layout.size[kY]),
                                        around(position.at[kX] + across, layout.size[kX])});
    const Index i = layout.offset(channel, position.pixel);
    out[i] = x[layout.offset(channel, other)] - x[i];
  });
}

__global__ void shrink_samples(Index samples, const float* v, float threshold, Bounds bounds, Target target) {
  const Index i = thread_index();
  if (i < samples) store_prox(clip(soft(v[i], threshold), bounds), target, i);
}

__global__ void sum_blocks(Layout image, Layout blocks, Observation observation, const float* blurred,
                           BlockSums how, float* sums) {
  const auto compared = [&](float value) {
    return how.srgb_white > 0 ? srgb_to_linear(value / how.srgb_white) : value;
  };
  with_own_sample(blocks, [&](int channel, const Position& block) {
    float own[BlockSums::kFields] = {};
#pragma unroll 1
    for (int k = 0; k < BlockSums::kSide * BlockSums::kSide; ++k) {
      const int at[] = {block.at[kZ], block.at[kY] * BlockSums::kSide + k / BlockSums::kSide,
                        block.at[kX] * BlockSums::kSide + k % BlockSums::kSide};
      if (!contains(image, at)) continue;
      const Index i = image.offset(channel, pixel_at(image, at));
      const float b = observation.observed[i],
                  m = blurred[i] + (observation.background ? observation.background[i] : 0);
      if (isnan(b) || (b >= observation.ceiling && m >= b)) continue;
      const float light = compared(b), r = light - compared(m);
      own[BlockSums::count] += 1;
      own[BlockSums::observed] += light;
      own[BlockSums::residual] += r;
      own[BlockSums::squares] += r * r;
      own[BlockSums::censored] += (b == how.high) - (b == how.low);
      own[BlockSums::misfit] += (observation.weights ? observation.weights[i] : 1) * square(b - m);
    }
    for (int field = 0; field < BlockSums::kFields; ++field)
      sums[blocks.offset(field * blocks.channels + channel, block.pixel)] = own[field];
  });
}

__global__ void distance_sum(Sums* partials, Index samples, const float* x, const float* y) {
  double sum = 0;
  grid_stride_loop(samples, [&](Index i) { sum += square(x[i] - y[i]); });
  store_partial_sum(sum, partials);
}

__global__ void block_largest(float* partials, Index samples, const float* x) {
  float largest = 0;
  grid_stride_loop(samples, [&](Index i) { largest = fmaxf(largest, fabsf(x[i])); });
  largest = block_reduce(largest, [](float a, float b) { return fmaxf(a, b); });
  if (threadIdx.x == 0) partials[blockIdx.x] = largest;
}

__global__ void product_sum(Sums* partials, Index samples, const float* x, const float* y) {
  double sum = 0;
  grid_stride_loop(samples, [&](Index i) { sum += x[i] * y[i]; });
  store_partial_sum(sum, partials);
}

__global__ void magnitude_sum(Sums* partials, Index samples, const float* x) {
  double sum = 0;
  grid_stride_loop(samples, [&](Index i) { sum += fabsf(x[i]); });
  store_partial_sum(sum, partials);
}

__global__ void data_term_sum(Sums* partials, Index samples, Observation observation, const float* blurred,
                              const float* change) {
  double sum = 0;
  grid_stride_loop(samples, [&](Index i) {
    const SampleLoss data_term(observation, i);
    sum += change ? data_term.curvature(blurred[i], change[i]) : data_term.value(blurred[i]);
  });
  store_partial_sum(sum, partials);
}

}  // namespace proxlens::gpu
