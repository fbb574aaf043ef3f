/// cuBLAS's matrix products of packed floats.

#include <cublas_v2.h>

#include <algorithm>

#include "tests/gpu/host_device/memory.hpp"
#include "tests/gpu/host_device/state.hpp"

using namespace host_device;

namespace {

struct Context {
  cudaStream_t stream = nullptr;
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

cublasStatus_t cublasSgemm(cublasHandle_t handle, cublasOperation_t a_form, cublasOperation_t b_form, int m,
                           int n, int k, const float* alpha, const float* a, int a_pitch, const float* b,
                           int b_pitch, const float* beta, float* c, int c_pitch) {
  return blas_call([&] {
    const Context& context = contexts.at(handle);
    require(context.stream, "a cuBLAS handle with no stream set");
    require(!is_device_address(alpha) && !is_device_address(beta), "a factor that is not the host's");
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
