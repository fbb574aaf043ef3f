#pragma once

/// Thread indexing and block reductions. Every grid is one-dimensional.

#include "kernels/gpu/device/passes.hpp"

namespace proxlens::gpu {

/// A pixel's coordinates and its linear index within a channel.
struct Position {
  int at[3];
  int pixel;
};

__device__ inline Position position_of(const Layout& layout, unsigned pixel) {
  const unsigned row = pixel / layout.size[kX], z = row / layout.size[kY];
  return {{int(z), int(row - z * layout.size[kY]), int(pixel - row * layout.size[kX])}, int(pixel)};
}

__device__ inline bool contains(const Layout& layout, const int (&at)[3]) {
  return at[kZ] < layout.size[kZ] && at[kY] < layout.size[kY] && at[kX] < layout.size[kX];
}

__device__ inline int pixel_at(const Layout& layout, const int (&at)[3]) {
  return (at[kZ] * layout.size[kY] + at[kY]) * layout.size[kX] + at[kX];
}

__device__ inline Index thread_index() { return Index{blockIdx.x} * kBlockThreads + threadIdx.x; }

/// Calls `visit(channel, position)` if this thread has a sample, in a grid of `blocks_for(layout)`.
template <class Visit>
__device__ void with_own_sample(const Layout& layout, Visit visit) {
  const unsigned blocks = (layout.pixels() + kBlockThreads - 1u) / kBlockThreads;
  const unsigned channel = blockIdx.x / blocks;
  const unsigned pixel = (blockIdx.x - channel * blocks) * kBlockThreads + threadIdx.x;
  if (pixel < layout.pixels()) visit(int(channel), position_of(layout, pixel));
}

/// Grid-stride loop: calls `visit(i)` for this thread's items.
template <class Visit>
__device__ void grid_stride_loop(Index items, Visit visit) {
#pragma unroll 1
  for (Index i = thread_index(); i < items; i += Index{gridDim.x} * kBlockThreads) visit(i);
}

/// Reduces the values of a block's threads in a fixed order. Thread 0 gets the result.
template <class T, class Join>
__device__ T block_reduce(T value, Join join) {
  constexpr int kFan = 16;
  __shared__ T values[kBlockThreads];
  values[threadIdx.x] = value;
#pragma unroll 1
  for (int width = kBlockThreads / kFan; width > 0; width /= kFan) {
    __syncthreads();
    if (threadIdx.x >= width) continue;
#pragma unroll 1
    for (int k = 1; k < kFan; ++k) value = join(value, values[threadIdx.x + k * width]);
    values[threadIdx.x] = value;
  }
  return value;
}

template <class T>
__device__ T block_sum(T value) {
  return block_reduce(value, [](const T& a, const T& b) { return a + b; });
}

__device__ inline void store_partial_sums(const Sums& own, Sums* partials) {
  const Sums sums = block_sum(own);
  if (threadIdx.x == 0) partials[blockIdx.x] = sums;
}

__device__ inline void store_partial_sum(double own, Sums* partials) {
  const double sum = block_sum(own);
  if (threadIdx.x == 0) partials[blockIdx.x] = {sum, 0, 0};
}

}  // namespace proxlens::gpu
