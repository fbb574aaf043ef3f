/// cuBLAS's matrix-vector products of floats.

#include <cublas_v2.h>

#include <algorithm>
#include <numeric>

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
    case cudaErrorMemoryAllocation: return CUBLAS_STATUS_NOT_INITIALIZED;
    case cudaErrorNotSupported: return CUBLAS_STATUS_NOT_SUPPORTED;
    case cudaErrorUnknown: return CUBLAS_STATUS_EXECUTION_FAILED;
    default: return CUBLAS_STATUS_INVALID_VALUE;
  }
}

using Index = std::int64_t;

/// In float, pairwise.
float dot(std::span<const float> a, std::span<const float> b) {
  const std::size_t half = a.size() / 2;
  if (half < 32) return std::inner_product(a.begin(), a.end(), b.begin(), 0.f);
  return dot(a.first(half), b.first(half)) + dot(a.subspan(half), b.subspan(half));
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

cublasStatus_t cublasSgemv_64(cublasHandle_t handle, cublasOperation_t form, Index m, Index n,
                              const float* alpha, const float* a, Index pitch, const float* x, Index x_step,
                              const float* beta, float* y, Index y_step) {
  return blas_call([&] {
    const Context& context = contexts.at(handle);
    require(context.stream, "a cuBLAS handle with no stream set");
    require(!is_device_address(alpha) && !is_device_address(beta), "a factor that is not the host's");
    const bool transposed = form == CUBLAS_OP_T, adds = *beta != 0;
    require(*alpha == 1 && (!adds || (*beta == 1 && !transposed)) && x_step == 1 && y_step == 1 && pitch >= m,
            "a product that the host device does not know");
    const Index inputs = transposed ? m : n, outputs = transposed ? n : m;
    require((y + outputs <= a || y >= a + (n - 1) * pitch + m) && (y + outputs <= x || y >= x + inputs),
            "a product that overwrites its operand");
    enqueue(context.stream, [=] {
      const std::span in = resolve(x, inputs);
      const std::span out = resolve(y, outputs);
      if (!adds) std::ranges::fill(out, 0.f);
      for (Index j = 0; j < n; ++j) {
        const std::span column = resolve(a + j * pitch, m);
        if (transposed)
          out[j] = dot(column, in);
        else
          std::ranges::transform(out, column, out.begin(),
                                 [&](float sum, float value) { return sum + in[j] * value; });
      }
    });
    ++counts().library_calls;
    counts().library_bytes += (m * n + inputs + (adds ? 2 : 1) * outputs) * sizeof(float);
  });
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
