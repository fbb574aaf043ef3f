#include "core/dft.hpp"

#include <algorithm>
#include <unsupported/Eigen/FFT>

namespace proxlens {
namespace {

void transform(Spectrum& values, const Extent& size, bool inverse) {
  Eigen::FFT<double> fft;
  const Index total = std::ssize(values);
  for (Index axis = kX, stride = 1; axis >= kZ; stride *= size[axis--]) {
    const Index n = size[axis];
    if (n == 1) continue;
    Spectrum line(n), result(n);
    for (Index block = 0; block < total; block += n * stride) {
      for (Index first = block; first < block + stride; ++first) {
        for (Index i = 0; i < n; ++i) line[i] = values[first + i * stride];
        if (std::ranges::all_of(line, [](auto value) { return value == 0.0; }))
          continue;  // as most of a padded PSF's are
        inverse ? fft.inv(result.data(), line.data(), n) : fft.fwd(result.data(), line.data(), n);
        for (Index i = 0; i < n; ++i) values[first + i * stride] = result[i];
      }
    }
  }
}

}  // namespace

void dft(Spectrum& values, const Extent& size) { transform(values, size, false); }
void inverse_dft(Spectrum& values, const Extent& size) { transform(values, size, true); }

Index fast_size(Index n) {
  for (;; ++n) {
    Index rest = n;
    for (const Index prime : {2, 3, 5, 7})
      while (rest % prime == 0) rest /= prime;
    if (rest == 1) return n;
  }
}

}  // namespace proxlens
