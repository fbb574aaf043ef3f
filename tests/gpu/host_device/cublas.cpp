/// cuBLAS's matrix products of floats.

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

/// A column-major matrix on the device.
struct Columns {
  const float* first;
  Index rows, count, pitch;

  std::span<const float> operator[](Index i) const { return resolve(first + i * pitch, rows); }
};

/// In float, pairwise.
float dot(std::span<const float> a, std::span<const float> b) {
  const std::size_t half = a.size() / 2;
  if (half < 32) return std::inner_product(a.begin(), a.end(), b.begin(), 0.f);
  return dot(a.first(half), b.first(half)) + dot(a.subspan(half), b.subspan(half));
}

/// Checks and counts a product of `a` and `b` into `outputs` floats at `out`, and queues `work`.
void queue(cublasHandle_t handle, const float* alpha, const float* beta, const Columns& a, const Columns& b,
           const float* out, Index outputs, std::function<void()> work) {
  const Context& context = contexts.at(handle);
  require(context.stream, "a cuBLAS handle with no stream set");
  require(!is_device_address(alpha) && !is_device_address(beta), "a factor that is not the host's");
  require(*alpha == 1 && (*beta == 0 || *beta == 1), "a product that the host device does not know");
  for (const Columns& operand : {a, b}) {
    require(operand.pitch >= operand.rows, "a leading dimension that is too small");
    require(out + outputs <= operand.first ||
                out >= operand.first + (operand.count - 1) * operand.pitch + operand.rows,
            "a product that overwrites its operand");
    counts().library_bytes += operand.rows * operand.count * sizeof(float);
  }
  enqueue(context.stream, std::move(work));
  ++counts().library_calls;
  counts().library_bytes += (*beta == 0 ? 1 : 2) * outputs * sizeof(float);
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

cublasStatus_t cublasSgemm_64(cublasHandle_t handle, cublasOperation_t a_form, cublasOperation_t b_form,
                              Index m, Index n, Index k, const float* alpha, const float* a, Index a_pitch,
                              const float* b, Index b_pitch, const float* beta, float* c, Index c_pitch) {
  return blas_call([&] {
    const Columns left{a, k, m, a_pitch}, right{b, k, n, b_pitch};
    queue(handle, alpha, beta, left, right, c, m * n, [=] {
      for (Index i = 0; i < m * n; ++i) resolve(c, m * n)[i] = dot(left[i % m], right[i / m]);
    });
    require(a_form == CUBLAS_OP_T && b_form == CUBLAS_OP_N && *beta == 0 && c_pitch == m,
            "a product that the host device does not know");
  });
}

cublasStatus_t cublasSgemv_64(cublasHandle_t handle, cublasOperation_t form, Index m, Index n,
                              const float* alpha, const float* a, Index pitch, const float* x, Index x_step,
                              const float* beta, float* y, Index y_step) {
  return blas_call([&] {
    require(form == CUBLAS_OP_N && x_step == 1 && y_step == 1 && !is_device_address(beta),
            "a product that the host device does not know");
    const Columns matrix{a, m, n, pitch}, factors{x, n, 1, n};
    queue(handle, alpha, beta, matrix, factors, y, m, [=, adds = *beta != 0] {
      const std::span out = resolve(y, m);
      if (!adds) std::ranges::fill(out, 0.f);
      for (Index j = 0; j < n; ++j)
        std::ranges::transform(out, matrix[j], out.begin(), [factor = factors[0][j]](float sum, float value) {
          return sum + factor * value;
        });
    });
  });
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
