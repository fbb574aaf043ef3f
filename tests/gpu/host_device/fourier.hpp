#pragma once

#include <complex>
#include <cstdint>
#include <vector>

namespace host_device {

/// The unscaled Fourier transform of lines of one length, in single precision as cuFFT's is.
class LineTransform {
 public:
  using Complex = std::complex<float>;
  /// Lines are transformed this many at a time, one in each lane of a vector.
  static constexpr int kLanes = 8;
  using Lanes = float __attribute__((vector_size(kLanes * sizeof(float))));
  struct Samples {
    Lanes real, imaginary;
  };

  LineTransform(std::int64_t length, bool inverse);

  /// Calls `read(line)` for a function from a position to its input, and `write(line)` for a function that
  /// takes a position and its output.
  template <class Read, class Write>
  void apply(std::int64_t lines, Read read, Write write) {
    for (std::int64_t first = 0; first < lines; first += kLanes) {
      const int used = std::min<std::int64_t>(kLanes, lines - first);
      if (used < kLanes) values_.assign(values_.size(), Samples{});
      for (int lane = 0; lane < used; ++lane) {
        const auto input = read(first + lane);
        for (std::int64_t i = 0; i < length_; ++i) {
          const Complex value = input(i);
          values_[i].real[lane] = value.real();
          values_[i].imaginary[lane] = value.imag();
        }
      }
      transform();
      for (int lane = 0; lane < used; ++lane) {
        const auto output = write(first + lane);
        for (std::int64_t i = 0; i < length_; ++i)
          output(i, Complex(values_[i].real[lane], values_[i].imaginary[lane]));
      }
    }
  }

 private:
  void transform();

  std::int64_t length_;
  std::vector<Complex> roots_;
  std::vector<Samples> values_, spare_;
};

}  // namespace host_device
