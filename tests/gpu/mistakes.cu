#include "tests/gpu/mistakes.hpp"

namespace proxlens::test {

__global__ void rotation(Flaw flaw, float* values) {
  __shared__ float ring[kRingThreads];
  const unsigned own = threadIdx.x, i = blockIdx.x * kRingThreads + own;

  const char* from = reinterpret_cast<const char*>(values + i);
  if (flaw == Flaw::read_past_the_end) from += sizeof(float);
  if (flaw == Flaw::misaligned_read && i == 0) from += 2;
  if (flaw == Flaw::race_between_blocks) from = reinterpret_cast<const char*>(values + own);
  float value = *reinterpret_cast<const float*>(from);
  if (flaw == Flaw::shuffle_for_some_lanes && own % 2 == 0) value = __shfl_down_sync(~0u, value, 1);
  if (flaw != Flaw::unwritten_shared_memory || i > 0) ring[own] = value;

  if (flaw == Flaw::barrier_for_some_threads && own == 0) return;
  if (flaw != Flaw::missing_barrier) __syncthreads();
  const unsigned next = flaw == Flaw::read_past_shared_memory ? own + 1 : (own + 1) % kRingThreads;
  values[i] = fmaxf(ring[next], 0);
}

__global__ void narrow_fill(float* values) { values[blockIdx.x * blockDim.x + threadIdx.x] = 1; }

void launch_rotation(Flaw flaw, float* values, dim3 grid, dim3 block, size_t shared_bytes,
                     cudaStream_t stream) {
  rotation<<<grid, block, shared_bytes, stream>>>(flaw, values);
}

void launch_narrow_fill(float* values, unsigned blocks, cudaStream_t stream) {
  narrow_fill<<<blocks, 256, 0, stream>>>(values);
}

}  // namespace proxlens::test
