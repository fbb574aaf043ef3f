#include "tests/gpu/host_device/fourier.hpp"

#include <numbers>

namespace host_device {

LineTransform::LineTransform(std::int64_t length, bool inverse)
    : length_(length), roots_(length), values_(length), spare_(length) {
  for (std::int64_t k = 0; k < length; ++k)
    roots_[k] = std::polar(1.0, (inverse ? 2 : -2) * std::numbers::pi * k / length);
}

// Stockham's form, one prime factor a stage: `stride` interleaved transforms of length n become
// `stride * radix` of length n / radix, and the result comes out in order.
void LineTransform::transform() {
  const auto times = [](const Samples& a, const Complex& w) {
    return Samples{a.real * w.real() - a.imaginary * w.imag(), a.real * w.imag() + a.imaginary * w.real()};
  };
  for (std::int64_t n = length_, stride = 1, radix = 2; n > 1; n /= radix, stride *= radix) {
    while (n % radix != 0) ++radix;
    const std::int64_t gap = length_ / radix;
    for (std::int64_t j = 0; j < gap; j += stride) {
      for (std::int64_t k = 0; k < radix; ++k) {
        for (std::int64_t q = 0; q < stride; ++q) {
          Samples sum = values_[j + q];
          for (std::int64_t r = 1, turn = k; r < radix; ++r, turn += turn + k < radix ? k : k - radix) {
            const Samples term = times(values_[j + q + r * gap], roots_[turn * gap]);
            sum = {sum.real + term.real, sum.imaginary + term.imaginary};
          }
          spare_[j * radix + k * stride + q] = times(sum, roots_[j * k]);
        }
      }
    }
    values_.swap(spare_);
  }
}

}  // namespace host_device
