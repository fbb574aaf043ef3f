#include "estimate/blind/support.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace proxlens {
namespace {

double sum_of(const Raster& kernel) { return std::reduce(kernel.values.begin(), kernel.values.end(), 0.0); }

void divide_by_sum(Raster& kernel) {
  const double sum = sum_of(kernel);
  for (float& tap : kernel.values) tap = static_cast<float>(tap / sum);
}

/// Linear interpolation, which keeps a kernel non-negative, with zeros outside.
AxisMatrix magnifying(Index in, Index reach, double centre, double magnification) {
  AxisMatrix matrix{.columns = in};
  for (Index i = -reach; i <= reach; ++i) {
    const double at = centre + i / magnification;
    for (const Index j : {static_cast<Index>(std::floor(at)), static_cast<Index>(std::floor(at)) + 1})
      if (j >= 0 && j < in) matrix.add(j, 1 - std::abs(at - j));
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

bool prune(Raster& kernel, double least) {
  const double total = sum_of(kernel);
  if (!(total > 0)) return false;
  const Shape& shape = kernel.shape;
  Raster unvisited = kernel, kept(shape.size);
  const float floor = 0.03F * std::ranges::max(kernel.values);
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
  const float floor = margin > 0 ? 0.02F * std::ranges::max(kernel.values) : 0;
  SeparableMap map{magnifying(1, 0, 0, 1)};
  for (const int axis : {kY, kX}) {
    double centre = 0, reach = 0;
    for_each_position(kernel.shape.size,
                      [&](const Extent& at) { centre += kernel[at] * static_cast<double>(at[axis]); });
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
