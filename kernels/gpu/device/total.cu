// The only file that includes Thrust, which is slow to compile. Partial sums are few: 32 bits count them.
#define THRUST_FORCE_32_BIT_OFFSET_TYPE
#define CCCL_DISABLE_NVTX

#include <thrust/reduce.h>
#include <thrust/system/cuda/execution_policy.h>

#include <new>

#include "kernels/gpu/device/passes.hpp"

namespace proxlens::gpu {

/// A Thrust allocator that reuses one buffer, avoiding a `cudaMalloc` and a `cudaFree` per reduction.
struct OneBuffer {
  using value_type = char;

  char* allocate(std::ptrdiff_t wanted) const { return wanted <= bytes ? memory : throw std::bad_alloc(); }
  void deallocate(char*, std::size_t) const {}

  char* memory;
  Index bytes;
};

struct AddSums {
  __host__ __device__ Sums operator()(const Sums& a, const Sums& b) const { return a + b; }
};

cudaError_t total(Sums* partials, int count, char* pool, Index pool_bytes, cudaStream_t stream,
                  Sums& result) {
  OneBuffer allocator{pool, pool_bytes};
  try {
    result = thrust::reduce(thrust::cuda::par_nosync(allocator).on(stream), partials, partials + count,
                            Sums{}, AddSums{});
    return cudaSuccess;
  } catch (const thrust::system_error& error) {
    return static_cast<cudaError_t>(error.code().value());
  } catch (const std::bad_alloc&) {
    return cudaErrorMemoryAllocation;
  }
}

}  // namespace proxlens::gpu
