#include "sky/optics.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace proxlens::sky {
namespace {

AxisMatrix gaussian(Index n, double fwhm) {
  const auto reach = static_cast<Index>(1.5 * fwhm + 1);
  std::vector<double> bell(reach + 1);
  for (Index i = 0; i <= reach; ++i) bell[i] = std::exp2(-std::pow(2 * i / fwhm, 2));
  AxisMatrix matrix{.columns = n};
  for (Index i = 0; i < n; ++i) {
    const Index first = std::max<Index>(i - reach, 0), last = std::min(i + reach, n - 1);
    double sum = 0;
    for (Index j = first; j <= last; ++j) sum += bell[std::abs(j - i)];
    for (Index j = first; j <= last; ++j) matrix.add(j, bell[std::abs(j - i)] / sum);
    matrix.end_row();
  }
  return matrix;
}

Raster convolved(Backend& backend, const Raster& scene, const Kernel& kernel, const Extent& size) {
  const BlurGeometry geometry({1, size}, kernel.shape.size, Boundary::unknown);
  Array blurred = backend.allocate(geometry.range);
  backend.make_convolution(geometry, kernel)->apply(uploaded(backend, scene), blurred);
  return downloaded(backend, blurred);
}

}  // namespace

double fwhm_of(const Kernel& kernel) {
  Raster taps(kernel.shape.size);
  for (std::size_t i = 0; i < kernel.taps.size(); ++i)
    taps.values[i % taps.values.size()] += static_cast<float>(kernel.taps[i]);
  const Index fine = std::clamp<Index>(512 / std::max(taps.shape.height(), taps.shape.width()), 1, 10);
  const auto along = [&](Index n) { return resampling(n, n * fine, 0, 1.0 / fine); };
  const Raster smooth =
      remap({resampling(1, 1, 0), along(taps.shape.height()), along(taps.shape.width())}, taps);
  const float half = std::ranges::max(smooth.values) / 2;
  const auto above = std::ranges::count_if(smooth.values, [&](float value) { return value > half; });
  return 2 * std::sqrt(above / std::numbers::pi) / fine;
}

Raster through_gaussian(Backend& backend, const Raster& picture, double fwhm) {
  const SeparableMap map{resampling(1, 1, 0), gaussian(picture.shape.height(), fwhm),
                         gaussian(picture.shape.width(), fwhm)};
  return downloaded(backend, remapped(backend, map, uploaded(backend, picture)));
}

Optics::Optics(const Kernel& kernel, const PsfGrid& grid, const Extent& frame, const Window& window)
    : kernel_(kernel), grid_(grid), frame_(frame), window_(window), fwhm_(fwhm_of(kernel)) {}

Index Optics::reach() const { return std::max(kernel_.shape.height(), kernel_.shape.width()) / 2 + 1; }

double Optics::among_cells(int axis, double place) const {
  return place_among(axis == kY ? grid_.rows : grid_.columns, window_.start[axis] + place, frame_[axis]);
}

Raster Optics::psf_at(double y, double x) const {
  return varies() ? to_raster(grid_.between(among_cells(kY, y), among_cells(kX, x))) : to_raster(kernel_);
}

Raster Optics::blur(Backend& backend, const Raster& scene, bool as_in_the_middle) const {
  if (as_in_the_middle || !varies()) return convolved(backend, scene, kernel_, window_.size);
  const Extent &taps = kernel_.shape.size,
               corner = BlurGeometry({1, window_.size}, taps, Boundary::unknown).frame;
  Raster light(window_.size);
  for_each_position({1, grid_.rows, grid_.columns}, [&](const Extent& cell) {
    // The cell's share of the scene, and the box that its light falls in.
    Window lit{.size = {1, 0, 0}};
    SeparableMap part{resampling(1, 1, 0)};
    for (const int axis : {kY, kX}) {
      const auto weight = [&](Index i) {
        return std::max(1 - std::abs(among_cells(axis, i - corner[axis]) - cell[axis]), 0.0);
      };
      Index first = 0, end = part[axis].columns = scene.shape.size[axis];
      while (first < end && weight(first) == 0) ++first;
      while (first < end && weight(end - 1) == 0) --end;
      if (first == end) return;
      lit.start[axis] = std::max<Index>(first - taps[axis] + 1, 0);
      lit.size[axis] = std::min(end, window_.size[axis]) - lit.start[axis];
      for (Index i = lit.start[axis]; i < lit.start[axis] + lit.size[axis] + taps[axis] - 1; ++i) {
        part[axis].add(i, weight(i));
        part[axis].end_row();
      }
    }
    const Raster own = convolved(backend, remap(part, scene), grid_.cell(cell[kY], cell[kX]), lit.size);
    for_each_position(lit.size, [&](const Extent& at) {
      light[{0, lit.start[kY] + at[kY], lit.start[kX] + at[kX]}] += own[at];
    });
  });
  return light;
}

Raster point_through(const Raster& psf, double dy, double dx, Index reach) {
  const auto along = [&](int axis, double offset) {
    // One row of Lanczos's weights serves all, since they differ by whole samples.
    constexpr Index kLobes = 4;
    const double whole = std::floor(-offset);
    const AxisMatrix weights = resampling(2 * kLobes + 2, 1, kLobes - offset - whole, 1, kLobes);
    AxisMatrix matrix{.columns = psf.shape.size[axis]};
    for (Index i = -reach; i <= reach; ++i) {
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
