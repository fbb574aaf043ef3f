#include "sky/stamp.hpp"

#include <cmath>
#include <numeric>

namespace proxlens::sky {
namespace {

constexpr Index kLobes = 4, kTaps = 2 * kLobes;

/// The Lanczos filter that reads a table at one position.
struct Interpolation {
  explicit Interpolation(double position) : first(static_cast<Index>(std::floor(position)) + 1 - kLobes) {
    for (Index i = 0; i < kTaps; ++i) weights[i] = static_cast<float>(lanczos(first + i - position, kLobes));
    const float sum = std::reduce(weights.begin(), weights.end());
    for (float& weight : weights) weight /= sum;
  }

  Index first;
  std::array<float, kTaps> weights{};
};

/// Adds a table of `Step` samples a pixel, with its centre at (dy, dx) from the stamp's. All pixels have the
/// same phase, so one filter serves each axis.
template <Index Step>
void add_shifted(const Raster& table, double dy, double dx, Raster& stamp) {
  const Index side = stamp.shape.width(), half_width = side / 2;
  const Interpolation down(table.centre()[kY] - Step * (half_width + dy)),
      across(table.centre()[kX] - Step * (half_width + dx));
  std::vector<float> line(Step * side + kTaps);
  const Index begin = std::max<Index>(-across.first, 0),
              end = std::min(std::ssize(line), table.shape.width() - across.first);
  for (Index y = 0; y < side; ++y) {
    const Index top = down.first + Step * y;
    if (top + kTaps <= 0 || top >= table.shape.height()) continue;
    std::ranges::fill(line, 0);
    for (Index i = std::max<Index>(-top, 0); i < std::min(kTaps, table.shape.height() - top); ++i) {
      const float *from = table.row(top + i), weight = down.weights[i];
      for (Index x = begin; x < end; ++x) line[x] += weight * from[across.first + x];
    }
    float* to = stamp.row(y);
    for (Index x = 0; x < side; ++x) {
      float sum = 0;
      for (Index i = 0; i < kTaps; ++i) sum += across.weights[i] * line[Step * x + i];
      to[x] += sum;
    }
  }
}

}  // namespace

Raster LocalPsf::oversampled(Index half_width) const {
  Raster fine({1, 4 * half_width + 1, 4 * half_width + 1});
  for_each_position({1, 2, 2}, [&](const Extent& phase) {
    const Stamp stamp(*this, -0.5 * phase[kY], -0.5 * phase[kX], {}, half_width);
    for (Index y = phase[kY]; y < fine.shape.height(); y += 2)
      for (Index x = phase[kX]; x < fine.shape.width(); x += 2)
        fine.row(y)[x] = stamp[{0, y / 2 - half_width, x / 2 - half_width}];
  });
  return fine;
}

Stamp::Stamp(const LocalPsf& psf, double y, double x, const Extent& centre, Index half_width)
    : intensity_({1, 2 * half_width + 1, 2 * half_width + 1}),
      corner_{0, centre[kY] - half_width, centre[kX] - half_width} {
  add_shifted<1>(psf.taps, y - centre[kY], x - centre[kX], intensity_);
  if (!psf.aliasing.values.empty()) add_shifted<2>(psf.aliasing, y - centre[kY], x - centre[kX], intensity_);
}

float Stamp::laplacian(const Extent& at) const {
  const float* middle = tap(at);
  const Index row = intensity_.shape.width();
  return middle[-1] + middle[1] + middle[-row] + middle[row] - 4 * *middle;
}

}  // namespace proxlens::sky
