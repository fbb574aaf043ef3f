/// cuBLAS's reductions and matrix products of packed floats.

#include <cublas_v2.h>

#include <algorithm>
#include <cmath>

#include "tests/gpu/host_device/memory.hpp"
#include "tests/gpu/host_device/state.hpp"

using namespace host_device;

namespace {

struct Context {
  cudaStream_t stream = nullptr;
  cublasPointerMode_t mode = CUBLAS_POINTER_MODE_HOST;
};

Handles<Context> contexts("a cuBLAS handle that does not exist");

cublasStatus_t blas_call(const std::function<void()>& body, cudaError_t failure = cudaErrorUnknown) {
  switch (call(failure, body)) {
    case cudaSuccess: return CUBLAS_STATUS_SUCCESS;
    case cudaErrorMemoryAllocation: return CUBLAS_STATUS_ALLOC_FAILED;
    case cudaErrorNotSupported: return CUBLAS_STATUS_NOT_SUPPORTED;
    case cudaErrorUnknown: return CUBLAS_STATUS_EXECUTION_FAILED;
    default: return CUBLAS_STATUS_INVALID_VALUE;
  }
}

/// Pairwise and in float: no more accurate than cuBLAS need be.
float sum_of_squares(std::span<const float> x) {
  if (x.size() <= 1) return x.empty() ? 0 : x[0] * x[0];
  return sum_of_squares(x.first(x.size() / 2)) + sum_of_squares(x.subspan(x.size() / 2));
}

/// A result for the host is waited for, and one for the device is not. No samples give 0.
template <class Result, class Reduce>
void reduce(cublasHandle_t handle, std::int64_t n, const float* x, std::int64_t step, Result* result,
            Reduce reduction) {
  const Context& context = contexts.at(handle);
  const bool on_device = context.mode == CUBLAS_POINTER_MODE_DEVICE;
  require(context.stream, "a cuBLAS handle with no stream set");
  require(is_device_address(result) == on_device, "a result whose pointer contradicts the pointer mode");
  require(step == 1, "a stride that the host device does not know");
  if (n > 0) resolve(x, n);
  enqueue(context.stream,
          [=] { *(on_device ? resolve(result, 1).data() : result) = n > 0 ? reduction(resolve(x, n)) : 0; });
  ++counts().library_calls;
  counts().library_bytes += std::max<std::int64_t>(n, 0) * sizeof(float);
  if (!on_device) wait(context.stream);
}

/// c = a b, each packed by columns.
void multiply(std::span<const float> a, std::span<const float> b, int rows, int depth, std::span<float> c) {
  std::ranges::fill(c, 0.f);
  for (std::size_t i = 0; i < b.size(); ++i) {
    const float* column = &a[i % depth * rows];
    float* sums = &c[i / depth * rows];
    for (int row = 0; row < rows; ++row) sums[row] += column[row] * b[i];
  }
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
cublasStatus_t cublasCreate(cublasHandle_t* handle) {
  return blas_call([&] { contexts.create(handle); }, cudaErrorMemoryAllocation);
}

cublasStatus_t cublasDestroy(cublasHandle_t handle) {
  return blas_call([&] { contexts.destroy(handle); }, cudaSuccess);
}

cublasStatus_t cublasSetStream(cublasHandle_t handle, cudaStream_t stream) {
  return blas_call([&] { contexts.at(handle).stream = stream; });
}

cublasStatus_t cublasSetPointerMode(cublasHandle_t handle, cublasPointerMode_t mode) {
  return blas_call([&] { contexts.at(handle).mode = mode; });
}

cublasStatus_t cublasNrm2Ex_64(cublasHandle_t handle, int64_t n, const void* x, cudaDataType x_type,
                               int64_t step, void* result, cudaDataType result_type, cudaDataType sum_type) {
  return blas_call([&] {
    require(x_type == CUDA_R_32F && result_type == CUDA_R_32F && sum_type == CUDA_R_32F,
            "a mix of types that cuBLAS does not offer", cudaErrorNotSupported);
    reduce(handle, n, static_cast<const float*>(x), step, static_cast<float*>(result),
           [](std::span<const float> values) { return std::sqrt(sum_of_squares(values)); });
  });
}

cublasStatus_t cublasSnrm2_64(cublasHandle_t handle, int64_t n, const float* x, int64_t step, float* result) {
  return cublasNrm2Ex_64(handle, n, x, CUDA_R_32F, step, result, CUDA_R_32F, CUDA_R_32F);
}

cublasStatus_t cublasIsamax_64(cublasHandle_t handle, int64_t n, const float* x, int64_t step,
                               int64_t* result) {
  return blas_call([&] {
    reduce(handle, n, x, step, result, [](std::span<const float> values) {
      require(std::ranges::none_of(values, [](float value) { return std::isnan(value); }),
              "the largest of values that include a NaN, which cuBLAS does not define");
      return 1 + (std::ranges::max_element(values, {}, [](float value) { return std::abs(value); }) -
                  values.begin());
    });
  });
}

cublasStatus_t cublasSgemm(cublasHandle_t handle, cublasOperation_t a_form, cublasOperation_t b_form, int m,
                           int n, int k, const float* alpha, const float* a, int a_pitch, const float* b,
                           int b_pitch, const float* beta, float* c, int c_pitch) {
  return blas_call([&] {
    const Context& context = contexts.at(handle);
    require(context.stream, "a cuBLAS handle with no stream set");
    require(context.mode == CUBLAS_POINTER_MODE_HOST && !is_device_address(alpha) && !is_device_address(beta),
            "a factor whose pointer contradicts the pointer mode");
    require(a_form == CUBLAS_OP_N && b_form == CUBLAS_OP_N && *alpha == 1 && *beta == 0 && a_pitch == m &&
                b_pitch == k && c_pitch == m,
            "a product that the host device does not know");
    require(c != a && c != b, "a product that overwrites its operand");
    const std::int64_t in_a = std::int64_t{m} * k, in_b = std::int64_t{k} * n, in_c = std::int64_t{m} * n;
    enqueue(context.stream, [=] { multiply(resolve(a, in_a), resolve(b, in_b), m, k, resolve(c, in_c)); });
    ++counts().library_calls;
    counts().library_bytes += (in_a + in_b + in_c) * sizeof(float);
  });
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
