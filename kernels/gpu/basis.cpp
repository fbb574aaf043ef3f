/// A `Basis` as one matrix, for cuBLAS.

#include <cublas_v2.h>

#include "kernels/gpu/factories.hpp"
#include "kernels/gpu/libraries.hpp"

namespace proxlens::gpu {
namespace {

void check_blas(cublasStatus_t status) { check_library("cuBLAS", status, CUBLAS_STATUS_ALLOC_FAILED); }

class CudaBasis : public Basis {
 public:
  CudaBasis(const Device& device, cublasHandle_t blas, const Shape& shape, int count)
      : device_(device),
        blas_(blas),
        length_(shape.samples()),
        pitch_(round_up(length_, 32)),  // a cache line, which also suits cuFFT
        matrix_(device.zeros(count * pitch_)),
        numbers_(device.allocate<float>(Index{2} * kMaxVectors)) {
    for (int i = 0; i < count; ++i) vectors_.emplace_back(shape, Buffer<void>(matrix_, column(i)));
  }

  // One product for each run of columns that count, none of which is `out`.
  void combine(const Coefficients& coefficients, int out) override {
    const std::vector<float> factors(coefficients.begin(), coefficients.end());
    device_.staging().upload(factors.data(), kMaxVectors * sizeof(float), numbers_.get());
    float kept = 0;
    for (int first = 0, end = 0; first < count(); first = ++end) {
      while (end < count() && coefficients[end] != 0) ++end;
      if (end == first) continue;
      const float beta = std::exchange(kept, 1);
      if (end == first + 1)  // which takes cuBLAS five times as long
        device_.run(map_samples, blocks_for(length_), length_, Elementwise::axpby, factors[first],
                    column(first), beta, column(out), column(out));
      else
        multiply(CUBLAS_OP_N, first, end - first, numbers_.get() + first, beta, column(out));
    }
  }

  // One GEMM would read the matrix only once, but takes three times as long.
  std::array<Coefficients, 2> products(int first, int second) override {
    multiply(CUBLAS_OP_T, 0, count(), column(first), 0, numbers_.get());
    multiply(CUBLAS_OP_T, 0, count(), column(second), 0, numbers_.get() + count());
    const std::vector<float> sums = device_.fetch(numbers_.get(), Index{2} * count());
    std::array<Coefficients, 2> all{};
    std::copy_n(sums.begin(), count(), all[0].begin());
    std::copy_n(sums.begin() + count(), count(), all[1].begin());
    return all;
  }

 private:
  /// out = (so many columns, or their transpose) x + beta out
  void multiply(cublasOperation_t form, int first, int columns, const float* x, float beta,
                float* out) const {
    constexpr float kOne = 1;
    const CurrentDevice current = device_.stream().select();
    check_blas(PROXLENS_NVIDIA(cublas, cublasSgemv_v2_64)(blas_, form, length_, columns, &kOne, column(first),
                                                          pitch_, x, 1, &beta, out, 1));
  }

  int count() const { return int(vectors_.size()); }
  float* column(int i) const { return matrix_.get() + i * pitch_; }

  const Device& device_;
  cublasHandle_t blas_;
  Index length_, pitch_;
  Buffer<float> matrix_, numbers_;
};

}  // namespace

BlasHandle start_blas(const Device& device) {
  const CurrentDevice current = device.stream().select();
  cublasHandle_t created = nullptr;
  const auto create = PROXLENS_NVIDIA(cublas, cublasCreate_v2);
  // This is how it reports a lack of memory.
  cublasStatus_t status = create(&created);
  if (status == CUBLAS_STATUS_NOT_INITIALIZED) {
    device.release_cached();
    status = create(&created);
  }
  check_blas(status == CUBLAS_STATUS_NOT_INITIALIZED ? CUBLAS_STATUS_ALLOC_FAILED : status);
  BlasHandle handle(created, [destroy = PROXLENS_NVIDIA(cublas, cublasDestroy_v2),
                              stream = device.stream()](cublasHandle_t released) {
    const CurrentDevice own = stream.select();
    stream.drain();
    destroy(released);
  });
  check_blas(PROXLENS_NVIDIA(cublas, cublasSetStream_v2)(created, device.stream().get()));
  return handle;
}

std::unique_ptr<Basis> make_basis(const Device& device, const BlasHandle& blas, const Shape& shape,
                                  int count) {
  return std::make_unique<CudaBasis>(device, blas.get(), shape, count);
}

}  // namespace proxlens::gpu
