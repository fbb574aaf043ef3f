/// A `Basis` as one matrix, for cuBLAS.

#include <cublas_v2.h>

#include "kernels/gpu/factories.hpp"
#include "kernels/gpu/libraries.hpp"

namespace proxlens::gpu {
namespace {

void check_blas(cublasStatus_t status) { check_library("cuBLAS", status, CUBLAS_STATUS_ALLOC_FAILED); }

constexpr float kZero = 0, kOne = 1;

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
    const CurrentDevice current = device_.stream().select();
    const float* kept = &kZero;
    for (int first = 0, end = 0; first < count(); first = ++end) {
      while (end < count() && coefficients[end] != 0) ++end;
      if (end == first) continue;
      check_blas(PROXLENS_NVIDIA(cublas, cublasSgemv_v2_64)(blas_, CUBLAS_OP_N, length_, end - first, &kOne,
                                                            column(first), pitch_, numbers_.get() + first, 1,
                                                            std::exchange(kept, &kOne), column(out), 1));
    }
  }

  std::array<Coefficients, 2> products(int first, int second) override {
    const CurrentDevice current = device_.stream().select();
    check_blas(PROXLENS_NVIDIA(cublas, cublasSgemm_v2_64)(
        blas_, CUBLAS_OP_T, CUBLAS_OP_N, count(), 2, length_, &kOne, column(0), pitch_,
        column(std::min(first, second)), std::abs(second - first) * pitch_, &kZero, numbers_.get(), count()));
    const std::vector<float> sums = device_.fetch(numbers_.get(), Index{2} * count());
    std::array<Coefficients, 2> all{};
    std::copy_n(sums.begin(), count(), all[first > second].begin());
    std::copy_n(sums.begin() + count(), count(), all[first < second].begin());
    return all;
  }

 private:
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
