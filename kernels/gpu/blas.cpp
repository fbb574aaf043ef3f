#include "kernels/gpu/blas.hpp"

#include <cublas_v2.h>

namespace proxlens::gpu {
namespace {

void check_blas(cublasStatus_t status) { check_library("cuBLAS", status, CUBLAS_STATUS_ALLOC_FAILED); }

}  // namespace

Blas::Blas(const Device& device) : device_(device) {
  cublasHandle_t created = nullptr;
  device.select();
  check_blas(cublasCreate(&created));
  handle_.reset(created, cublasDestroy);
  check_blas(cublasSetStream(created, device.stream()));
}

cublasHandle_t Blas::handle() const {
  device_.select();
  return handle_.get();
}

float Blas::norm(const float* x, Index count) const {
  float result = 0;
  check_blas(cublasSnrm2_64(handle(), count, x, 1, &result));
  return result;
}

Index Blas::place_of_largest(const float* x, Index count) const {
  std::int64_t place = 0;  // counted from 1
  check_blas(cublasIsamax_64(handle(), count, x, 1, &place));
  return place - 1;
}

// cuBLAS packs by columns, and so sees the transposes: out' = b' a'.
void Blas::multiply(const float* a, const float* b, int rows, int depth, int columns, float* out) const {
  constexpr float kOne = 1, kZero = 0;
  check_blas(cublasSgemm(handle(), CUBLAS_OP_N, CUBLAS_OP_N, columns, rows, depth, &kOne, b, columns, a,
                         depth, &kZero, out, columns));
}

}  // namespace proxlens::gpu
