#include "estimate/blind/support.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace proxlens {
namespace {

double sum_of(const Raster& kernel) { return std::reduce(kernel.values.begin(), kernel.values.end(), 0.0); }

/// The mean tap, as the light sees it. One place where the hand rested hardly raises it.
double typical_tap(const Raster& kernel) {
  return std::inner_product(kernel.values.begin(), kernel.values.end(), kernel.values.begin(), 0.0) /
         sum_of(kernel);
}

Position centroid_of(const Raster& kernel) {
  Position centre{};
  for_each_position(kernel.shape.size, [&](const Extent& at) {
    for (const int axis : {kY, kX}) centre[axis] += kernel[at] * static_cast<double>(at[axis]);
  });
  return centre;
}

/// Linear interpolation, which keeps a kernel non-negative, with zeros outside. It widens to shrink.
AxisMatrix magnifying(Index in, Index reach, double centre, double magnification) {
  AxisMatrix matrix{.columns = in};
  for (Index i = -reach; i <= reach; ++i) {
    const double at = centre + i / magnification;
    const double width = std::max(1 / magnification, 1.0);
    for (auto j = static_cast<Index>(std::floor(at - width)) + 1; j < at + width; ++j)
      if (j >= 0 && j < in) matrix.add(j, 1 - std::abs(at - j) / width);
    matrix.end_row();
  }
  return matrix;
}

}  // namespace

Raster impulse(Index size) {
  Raster kernel({1, size, size});
  kernel[kernel.centre()] = 1;
  return kernel;
}

void divide_by_sum(Raster& kernel) {
  const double sum = sum_of(kernel);
  for (float& tap : kernel.values) tap = static_cast<float>(tap / sum);
}

Index longer_side(const Raster& kernel) { return std::max(kernel.shape.height(), kernel.shape.width()); }

double length_of(const Raster& kernel) {
  const Position centre = centroid_of(kernel);
  double yy = 0, xx = 0, yx = 0;
  for_each_position(kernel.shape.size, [&](const Extent& at) {
    const double y = at[kY] - centre[kY], x = at[kX] - centre[kX];
    yy += kernel[at] * y * y;
    xx += kernel[at] * x * x;
    yx += kernel[at] * y * x;
  });
  return std::sqrt(1 + 6 * (yy + xx + std::hypot(yy - xx, 2 * yx)));
}

Raster turned(Raster kernel) {
  std::ranges::reverse(kernel.values);
  return kernel;
}

Raster centred_in(const Raster& kernel, const Extent& size) {
  Raster wider(size);
  const Extent from = kernel.centre(), to = wider.centre();
  for (Index y = 0; y < kernel.shape.height(); ++y)
    std::copy_n(kernel.row(y), kernel.shape.width(), wider.row(y + to[kY] - from[kY]) + to[kX] - from[kX]);
  return wider;
}

Raster moved(const Raster& kernel, const Position& shift) {
  Extent size = kernel.shape.size;
  for (const int axis : {kY, kX}) size[axis] += 2 * static_cast<Index>(std::abs(shift[axis]) + 1);
  Raster result = remap({resampling(1, 1, 0), resampling(size[kY], size[kY], -shift[kY]),
                         resampling(size[kX], size[kX], -shift[kX])},
                        centred_in(kernel, size));
  for (float& tap : result.values) tap = std::max(tap, 0.0F);
  divide_by_sum(result);
  return result;
}

Match match(const Raster& fixed, const Raster& moving) {
  constexpr Index kReach = 5;  // since both are centred on their centroids
  const Extent size{1, std::max(fixed.shape.height(), moving.shape.height()) + 2 * kReach + 4,
                    std::max(fixed.shape.width(), moving.shape.width()) + 2 * kReach + 4};
  const auto prepared = [&](const Raster& kernel) {
    return smoothed_in_plane(smoothed_in_plane(centred_in(kernel, size)));
  };
  const Raster one = prepared(fixed), other = prepared(moving);
  const auto product = [&](const Raster& a, const Raster& b, Index down, Index across) {
    const Index shift = down * size[kX] + across, margin = kReach * size[kX] + kReach;
    return std::transform_reduce(a.values.begin() + margin, a.values.end() - margin,
                                 b.values.begin() + margin - shift, 0.0F);
  };
  Raster products({1, 2 * kReach + 1, 2 * kReach + 1});
  Extent best{0, kReach, kReach};
  for_each_position(products.shape.size, [&](const Extent& at) {
    products[at] = product(one, other, at[kY] - kReach, at[kX] - kReach);
    if (products[at] > products[best]) best = at;
  });
  Match found{products[best] / std::sqrt(product(one, one, 0, 0) * product(other, other, 0, 0))};
  for (const int axis : {kY, kX}) {
    Extent before = best, after = best;
    before[axis] = std::max<Index>(best[axis] - 1, 0);
    after[axis] = std::min(best[axis] + 1, 2 * kReach);
    const double bend = 2 * products[best] - products[before] - products[after];
    found.shift[axis] =
        best[axis] - kReach + (bend > 0 ? (products[after] - products[before]) / (2 * bend) : 0);
  }
  return found;
}

bool prune(Raster& kernel, double least) {
  const double total = sum_of(kernel);
  if (!(total > 0)) return false;
  const Shape& shape = kernel.shape;
  Raster unvisited = kernel, kept(shape.size);
  const double floor = 0.1 * typical_tap(kernel);
  for_each_position(shape.size, [&](const Extent& seed) {
    std::vector<Extent> piece;
    double light = 0;
    const auto join = [&](const Extent& at) {
      if (unvisited[at] <= floor) return;
      light += std::exchange(unvisited[at], 0);
      piece.push_back(at);
    };
    join(seed);
    for (std::size_t i = 0; i < piece.size(); ++i) for_each_near(shape, Extent(piece[i]), {0, 1, 1}, join);
    if (light < least * total) return;
    for (const Extent& at : piece)
      for_each_near(shape, at, {0, 1, 1}, [&](const Extent& near) { kept[near] = kernel[near]; });
  });
  if (sum_of(kept) > 0) kernel = std::move(kept);
  divide_by_sum(kernel);
  return true;
}

Raster reframe(const Raster& kernel, double magnification, Index margin, Index most) {
  const double floor = margin > 0 ? 0.05 * typical_tap(kernel) : 0;
  SeparableMap map{magnifying(1, 0, 0, 1)};
  for (const int axis : {kY, kX}) {
    double centre = centroid_of(kernel)[axis], reach = 0;
    if (magnification == 1) centre = std::round(centre);
    for_each_position(kernel.shape.size, [&](const Extent& at) {
      if (kernel[at] > floor) reach = std::max(reach, std::abs(at[axis] - centre));
    });
    const Index wanted = static_cast<Index>(std::ceil(reach * magnification)) + margin;
    map[axis] = magnifying(kernel.shape.size[axis], std::min(wanted, (most - 1) / 2), centre, magnification);
  }
  Raster result = remap(map, kernel);
  if (!(sum_of(result) > 0)) result[result.centre()] = 1;
  divide_by_sum(result);
  return result;
}

}  // namespace proxlens
