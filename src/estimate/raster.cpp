#include "estimate/raster.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

namespace proxlens {

double lanczos(double x, double lobes) {
  const double angle = std::numbers::pi * x;
  return std::abs(x) < 1e-9 ? 1 : lobes * std::sin(angle) * std::sin(angle / lobes) / (angle * angle);
}

AxisMatrix resampling(Index in, Index out, double first, double step, double lobes) {
  AxisMatrix matrix{.columns = in};
  const double stretch = std::max(step, 1.0);
  for (Index i = 0; i < out; ++i) {
    const double at = first + i * step;
    double sum = 0;
    for (auto j = static_cast<Index>(std::ceil(at - lobes * stretch)); j < at + lobes * stretch; ++j) {
      const double weight = lanczos((j - at) / stretch, lobes);
      if (std::abs(weight) < 1e-9) continue;
      matrix.add(std::clamp<Index>(j, 0, in - 1), weight);
      sum += weight;
    }
    for (Index entry = matrix.starts.back(); entry < std::ssize(matrix.entries); ++entry)
      matrix.entries[entry].weight /= sum;
    matrix.end_row();
  }
  return matrix;
}

AxisMatrix gaussian_smoothing(Index n, double fwhm) {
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

AxisMatrix smoothing(Index n) {
  AxisMatrix matrix{.columns = n};
  for (Index i = 0; i < n; ++i) {
    for (const Index j : {i - 1, i, i, i + 1}) matrix.add(std::clamp<Index>(j, 0, n - 1), 0.25);
    matrix.end_row();
  }
  return matrix;
}

Raster remap(const SeparableMap& map, const Raster& in) {
  Raster out({map[kZ].rows(), map[kY].rows(), map[kX].rows()});
  const auto ends = std::ranges::minmax(map[kX].entries, {}, &AxisMatrix::Entry::column);
  const Index left = ends.min.column;
  std::vector<float> line(ends.max.column - left + 1);
  for_each_position({1, out.shape.depth(), out.shape.height()}, [&](const Extent& at) {
    const Index z = at[1], y = at[2];
    std::ranges::fill(line, 0);
    for (const auto& plane : map[kZ].row(z)) {
      for (const auto& row : map[kY].row(y)) {
        const auto weight = static_cast<float>(plane.weight * row.weight);
        const float* from = &in.values[in.shape.offset(0, {plane.column, row.column, left})];
        for (Index x = 0; x < std::ssize(line); ++x) line[x] += weight * from[x];
      }
    }
    for (Index x = 0; x < out.shape.width(); ++x) {
      double sum = 0;
      for (const auto& column : map[kX].row(x)) sum += column.weight * line[column.column - left];
      out[{z, y, x}] = static_cast<float>(sum);
    }
  });
  return out;
}

SeparableMap smooth_padding(const Extent& size, const Extent& grid) {
  SeparableMap map;
  for (const int axis : {kZ, kY, kX}) {
    const Index n = map[axis].columns = size[axis];
    for (Index i = 0; i < grid[axis]; ++i) {
      const double across = std::max(i - n + 1.0, 0.0) / (grid[axis] - n + 1);
      map[axis].add(std::min(i, n - 1), 1 - across);
      if (across > 0) map[axis].add(0, across);
      map[axis].end_row();
    }
  }
  return map;
}

Array uploaded(Backend& backend, const Raster& raster) {
  Array array = backend.allocate(raster.shape);
  backend.upload(raster.view(), 1, array);
  return array;
}

Raster downloaded(Backend& backend, const Array& array) {
  Raster raster(array.shape().size);
  backend.download(array, {}, 1, raster.view());
  return raster;
}

Array remapped(Backend& backend, const SeparableMap& map, const Array& in) {
  Array out = backend.allocate({in.shape().channels, {map[kZ].rows(), map[kY].rows(), map[kX].rows()}});
  backend.make_remap(map)->apply(in, out);
  return out;
}

Raster smoothed_in_plane(const Raster& in) {
  const auto [depth, height, width] = in.shape.size;
  return remap({resampling(depth, depth, 0), smoothing(height), smoothing(width)}, in);
}

Raster cut_out(const Raster& raster, const Extent& centre, const Extent& size, float outside) {
  Raster box(size);
  for_each_position(size, [&](const Extent& at) {
    Extent from = at;
    for (const int axis : {kZ, kY, kX}) from[axis] += centre[axis] - size[axis] / 2;
    box[at] = raster.shape.contains(from) ? raster[from] : outside;
  });
  return box;
}

bool is_local_maximum(const Raster& raster, const Extent& at) {
  bool is_maximum = true;
  for_each_near(raster.shape, at, {1, 1, 1}, [&](const Extent& near) {
    is_maximum = is_maximum && (near < at ? raster[near] < raster[at] : raster[near] <= raster[at]);
  });
  return is_maximum;
}

double squared_norm(const Raster& raster) {
  return std::inner_product(raster.values.begin(), raster.values.end(), raster.values.begin(), 0.0);
}

}  // namespace proxlens
