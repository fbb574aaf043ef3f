#include "kernels/gpu/reducer.hpp"

#include <cublas_v2.h>

namespace proxlens::gpu {
namespace {

void check_blas(cublasStatus_t status) { check_library("cuBLAS", status, CUBLAS_STATUS_ALLOC_FAILED); }

}  // namespace

Reducer::Reducer(const Device& device)
    : device_(device),
      sums_(device.allocate<Sums>(kMostBlocks)),
      floats_(device.allocate<float>(kMostBlocks)),
      pool_(device.allocate<char>(kPoolBytes)) {
  cublasHandle_t handle = nullptr;
  check_blas(cublasCreate(&handle));
  blas_.reset(handle, cublasDestroy);
  check_blas(cublasSetStream(handle, device.stream()));
}

cublasHandle_t Reducer::blas() const {
  device_.select();
  return blas_.get();
}

Sums Reducer::finish(const Partials<Sums>& partials) const {
  Sums result{};
  check(total(partials, pool_.get(), kPoolBytes, device_.stream(), result), "summing");
  return result;
}

float Reducer::norm(const float* x, Index samples) const {
  float result = 0;
  check_blas(cublasSnrm2_64(blas(), samples, x, 1, &result));
  return result;
}

// The norm of the blocks' norms: x - y is never stored.
float Reducer::distance(const float* x, const float* y, Index samples) const {
  device_.run(BlockDistance{samples, x, y}, Partials<float>{floats_.get(), blocks(samples)});
  return norm(floats_.get(), blocks(samples));
}

// cuBLAS does not say what it makes of a NaN, so it sees only the blocks' largest values.
float Reducer::largest_magnitude(const float* x, Index samples) const {
  device_.run(BlockLargest{samples, x}, Partials<float>{floats_.get(), blocks(samples)});
  std::int64_t place = 0;  // counted from 1
  check_blas(cublasIsamax_64(blas(), blocks(samples), floats_.get(), 1, &place));
  float largest = 0;
  device_.copy(floats_.get() + (place - 1), 1, &largest, cudaMemcpyDeviceToHost);
  return largest;
}

}  // namespace proxlens::gpu
