#pragma once

/// Kernels that are wrong on purpose, for the host device to catch.

#include <cuda_runtime_api.h>

namespace proxlens::test {

enum class Flaw {
  none,
  unwritten_shared_memory,
  missing_barrier,
  race_between_blocks,
  barrier_for_some_threads,
  shuffle_for_some_lanes,
  read_past_the_end,
  read_past_shared_memory,
  misaligned_read,
};

constexpr int kRingThreads = 64;

/// Each block of `kRingThreads` rotates its part of `values` by one place, but for the flaw.
void launch_rotation(Flaw flaw, float* values, dim3 grid, dim3 block, size_t shared_bytes,
                     cudaStream_t stream);

/// Writes 1 at each thread's index, which it computes in 32 bits.
void launch_narrow_fill(float* values, unsigned blocks, cudaStream_t stream);

}  // namespace proxlens::test
