#include "kernels/backend.hpp"

#include <cmath>
#include <utility>

#include "core/stopwatch.hpp"
#include "kernels/sample_passes.hpp"

namespace proxlens {
namespace {

class PlainBasis : public Basis {
 public:
  PlainBasis(Backend& backend, const Shape& shape, int count) : backend_(backend) {
    for (int i = 0; i < count; ++i) vectors_.push_back(backend.allocate(shape));
  }

  void combine(const Coefficients& coefficients, int out) override {
    double kept = 0;
    for (int i = 0; i < std::ssize(vectors_); ++i)
      if (coefficients[i] != 0)
        backend_.axpby(coefficients[i], vectors_[i], std::exchange(kept, 1), vectors_[out], vectors_[out]);
  }

  std::array<Coefficients, 2> products(int first, int second) override {
    std::array<Coefficients, 2> all{};
    for (int i = 0; i < std::ssize(vectors_); ++i) {
      all[0][i] = backend_.dot(vectors_[i], vectors_[first]);
      all[1][i] = backend_.dot(vectors_[i], vectors_[second]);
    }
    return all;
  }

 private:
  Backend& backend_;
};

}  // namespace

SamplePasses& Backend::sample_passes() { return host_passes(); }

double Backend::time(const std::function<void()>& work) {
  const Stopwatch stopwatch;
  work();
  return stopwatch.seconds();
}

ArrayView Backend::view(Array& array) {
  auto values = std::make_unique<float[]>(array.shape().samples());
  const auto samples = Strided<float>::packed(values.get(), array.shape());
  download(array, {}, 1, samples);
  return {samples, std::shared_ptr<float>(values.release(), [this, samples, &array](const float* copy) {
            upload(samples, 1, array);
            delete[] copy;
          })};
}

std::unique_ptr<Basis> Backend::make_basis(const Shape& shape, int count) {
  return std::make_unique<PlainBasis>(*this, shape, count);
}

double Backend::norm(const Array& x) { return std::sqrt(dot(x, x)); }

std::unique_ptr<LinearOperator> Backend::make_convolution_by(const BlurGeometry& geometry,
                                                             const Array& kernel) {
  std::vector<float> taps(kernel.shape().samples());
  download(kernel, {}, 1, Strided<float>::packed(taps.data(), kernel.shape()));
  return make_convolution(geometry, {kernel.shape(), {taps.begin(), taps.end()}});
}

}  // namespace proxlens
