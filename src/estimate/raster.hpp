#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "core/shape.hpp"
#include "kernels/backend.hpp"

namespace proxlens {

/// A position between samples, as z, y, x.
using Position = std::array<double, 3>;

/// A normal distribution's median absolute deviation and FWHM, in standard deviations.
constexpr double kMadPerSigma = 0.6745, kFwhmPerSigma = 2.355;

/// One channel of a picture or a volume, packed in the host's memory.
struct Raster {
  Raster() = default;
  explicit Raster(const Extent& size) : shape{1, size}, values(shape.pixels()) {}

  float& operator[](const Extent& at) { return values[shape.offset(0, at)]; }
  float operator[](const Extent& at) const { return values[shape.offset(0, at)]; }
  float* row(Index y) { return &values[y * shape.width()]; }
  const float* row(Index y) const { return &values[y * shape.width()]; }
  Strided<float> view() { return Strided<float>::packed(values.data(), shape); }
  Strided<const float> view() const { return Strided<const float>::packed(values.data(), shape); }
  Extent centre() const { return {shape.depth() / 2, shape.height() / 2, shape.width() / 2}; }

  Shape shape;
  std::vector<float> values;
};

/// sinc(x) sinc(x / lobes), for |x| up to `lobes`.
double lanczos(double x, double lobes);
/// Lanczos resampling, out[i] = in(first + i step), antialiased when step > 1, with replicated edges.
AxisMatrix resampling(Index in, Index out, double first, double step = 1, double lobes = 4);

/// The binomial filter 1 2 1.
AxisMatrix smoothing(Index n);
/// A Gaussian filter, renormalised at the ends.
AxisMatrix gaussian_smoothing(Index n, double fwhm);

/// The map of a single plane, whose matrices are `along(kY)` and `along(kX)`.
SeparableMap planar_map(const auto& along) { return {resampling(1, 1, 0), along(kY), along(kX)}; }

/// (Mz (x) My (x) Mx) in. It reads only the samples that the map names.
Raster remap(const SeparableMap& map, const Raster& in);

/// Fills the rest of a periodic grid with a ramp from each side of the picture to the opposite one.
SeparableMap smooth_padding(const Extent& size, const Extent& grid);

Array uploaded(Backend& backend, const Raster& raster);
Raster downloaded(Backend& backend, const Array& array);
Array remapped(Backend& backend, const SeparableMap& map, const Array& in);

/// Applies the binomial filter along y and x.
Raster smoothed_in_plane(const Raster& in);

/// The box of `size` about `centre`, with the value `outside` past the raster's edges.
Raster cut_out(const Raster& raster, const Extent& centre, const Extent& size, float outside);
/// Whether no neighbour is higher. Of equal neighbours, only the first in scan order counts.
bool is_local_maximum(const Raster& raster, const Extent& at);
double squared_norm(const Raster& raster);

/// The response to [1 -2 1] x [1 -2 1], which is 6 sigma for white noise and almost 0 for a smooth scene.
inline float mixed_second_difference(const Raster& image, Index y, Index x) {
  const auto along = [&](const float* row) { return row[x - 1] - 2 * row[x] + row[x + 1]; };
  return along(image.row(y - 1)) - 2 * along(image.row(y)) + along(image.row(y + 1));
}

/// Sets each sample of `raster` to `operation(it, the other's)`.
void combine(Raster& raster, const Raster& other, const auto& operation) {
  std::ranges::transform(raster.values, other.values, raster.values.begin(), operation);
}

inline Kernel to_kernel(const Raster& taps) { return {taps.shape, {taps.values.begin(), taps.values.end()}}; }
/// The kernel's first channel.
inline Raster to_raster(const Kernel& kernel) {
  Raster taps(kernel.shape.size);
  std::ranges::copy(std::span(kernel.taps).first(taps.values.size()), taps.values.begin());
  return taps;
}

/// Calls `visit(position)` within `reach` of `at` on each axis, as far as the shape goes.
template <class Visit>
void for_each_near(const Shape& shape, const Extent& at, const Extent& reach, Visit&& visit) {
  Extent first, size;
  for (const int axis : {kZ, kY, kX}) {
    first[axis] = std::max<Index>(at[axis] - reach[axis], 0);
    size[axis] = std::min(at[axis] + reach[axis] + 1, shape.size[axis]) - first[axis];
  }
  for_each_position(size, [&](const Extent& i) {
    visit(Extent{first[kZ] + i[kZ], first[kY] + i[kY], first[kX] + i[kX]});
  });
}

/// Flood fill: the 8-connected pixels that `claim(position)` accepts, which it may do once for each.
std::vector<Extent> flood_fill(const Shape& shape, const Extent& seed, const auto& claim) {
  std::vector<Extent> region;
  const auto visit = [&](const Extent& at) {
    if (claim(at)) region.push_back(at);
  };
  visit(seed);
  for (std::size_t i = 0; i < region.size(); ++i) for_each_near(shape, Extent(region[i]), {0, 1, 1}, visit);
  return region;
}

}  // namespace proxlens
