#pragma once

#include "kernels/gpu/device.hpp"

struct cublasContext;  // cuBLAS's header is slow to compile

namespace proxlens::gpu {

/// What we ask of cuBLAS, on the device's stream.
class Blas {
 public:
  explicit Blas(const Device& device);

  // These two wait for the stream.
  float norm(const float* x, Index count) const;
  Index place_of_largest(const float* x, Index count) const;

  /// out = a b, each packed by rows: a is rows x depth, and b depth x columns.
  void multiply(const float* a, const float* b, int rows, int depth, int columns, float* out) const;

 private:
  cublasContext* handle() const;

  const Device& device_;
  std::shared_ptr<cublasContext> handle_;
};

}  // namespace proxlens::gpu
