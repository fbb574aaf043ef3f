#pragma once

#include "kernels/gpu/device.hpp"

struct cublasContext;  // cuBLAS's header is slow to compile

namespace proxlens::gpu {

/// A function of cuBLAS, which is hundreds of megabytes and so is loaded only when the first is asked for.
/// Throws `DeviceError` if it cannot be.
void* cublas_function(const char* name);

/// What we ask of cuBLAS, on the device's stream.
class Blas {
 public:
  explicit Blas(const Device& device);

  /// out = a b, each packed by rows: a is rows x depth, and b depth x columns.
  void multiply(const float* a, const float* b, int rows, int depth, int columns, float* out) const;

 private:
  const Device& device_;
  void* product_;
  std::shared_ptr<cublasContext> handle_;
};

}  // namespace proxlens::gpu
