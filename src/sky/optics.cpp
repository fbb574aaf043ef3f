#include "sky/optics.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace proxlens::sky {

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
  const SeparableMap map =
      planar_map([&](int axis) { return gaussian_smoothing(image.shape.size[axis], fwhm); });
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
