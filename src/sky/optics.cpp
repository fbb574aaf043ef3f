#include "sky/optics.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace proxlens::sky {
namespace {

AxisMatrix gaussian(Index n, double fwhm) {
  const auto half_width = static_cast<Index>(1.5 * fwhm + 1);
  std::vector<double> profile(half_width + 1);
  for (Index i = 0; i <= half_width; ++i) profile[i] = std::exp2(-std::pow(2 * i / fwhm, 2));
  AxisMatrix matrix{.columns = n};
  for (Index i = 0; i < n; ++i) {
    const Index first = std::max<Index>(i - half_width, 0), last = std::min(i + half_width, n - 1);
    double sum = 0;
    for (Index j = first; j <= last; ++j) sum += profile[std::abs(j - i)];
    for (Index j = first; j <= last; ++j) matrix.add(j, profile[std::abs(j - i)] / sum);
    matrix.end_row();
  }
  return matrix;
}

}  // namespace

double fwhm_of(const Kernel& kernel) {
  Raster taps(kernel.shape.size);
  for (std::size_t i = 0; i < kernel.taps.size(); ++i)
    taps.values[i % taps.values.size()] += static_cast<float>(kernel.taps[i]);
  const Index oversampling =
      std::clamp<Index>(512 / std::max(taps.shape.height(), taps.shape.width()), 1, 10);
  const auto along = [&](int axis) {
    return resampling(taps.shape.size[axis], taps.shape.size[axis] * oversampling, 0, 1.0 / oversampling);
  };
  const Raster smooth = remap(planar_map(along), taps);
  const float half = std::ranges::max(smooth.values) / 2;
  const auto above = std::ranges::count_if(smooth.values, [&](float value) { return value > half; });
  return 2 * std::sqrt(above / std::numbers::pi) / oversampling;
}

Raster gaussian_filter(Backend& backend, const Raster& image, double fwhm) {
  const SeparableMap map = planar_map([&](int axis) { return gaussian(image.shape.size[axis], fwhm); });
  return downloaded(backend, remapped(backend, map, uploaded(backend, image)));
}

Raster blurred(Backend& backend, const PsfField& psf, const Raster& scene) {
  const Extent& taps = psf.central().shape.size;
  const Shape frame{1, {1, scene.shape.height() - taps[kY] + 1, scene.shape.width() - taps[kX] + 1}};
  Array image = backend.allocate(frame);
  psf.blur(backend, {frame, taps, Boundary::unknown})->apply(uploaded(backend, scene), image);
  return downloaded(backend, image);
}

Raster shifted_psf(const Raster& psf, double dy, double dx, Index half_width) {
  const auto along = [&](int axis, double offset) {
    // One row of Lanczos weights serves every pixel, since all have the same subpixel phase.
    constexpr Index kLobes = 4;
    const double whole = std::floor(-offset);
    const AxisMatrix weights = resampling(2 * kLobes + 2, 1, kLobes - offset - whole, 1, kLobes);
    AxisMatrix matrix{.columns = psf.shape.size[axis]};
    for (Index i = -half_width; i <= half_width; ++i) {
      for (const auto& [column, weight] : weights.row(0)) {
        const Index from = psf.centre()[axis] + i + static_cast<Index>(whole) + column - kLobes;
        if (from >= 0 && from < matrix.columns) matrix.add(from, weight);
      }
      matrix.end_row();
    }
    return matrix;
  };
  return remap({resampling(1, 1, 0), along(kY, dy), along(kX, dx)}, psf);
}

}  // namespace proxlens::sky
