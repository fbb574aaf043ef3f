#include "estimate/blind/support.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace proxlens::blind {
namespace {

struct Parameters {
  /// Taps above this fraction of the typical tap form connected components. Higher fragments faint paths.
  static constexpr double kComponentThreshold = 0.1;
  /// Taps above this fraction of the typical tap set the support. Higher crops faint tails.
  static constexpr double kSupportThreshold = 0.05;
  /// Taps above this fraction of the highest are the spike, and the whole may be so many times as long. Lower
  /// cuts real tails.
  static constexpr double kSpikeLevel = 0.15, kMaxSkirt = 4;
};

double sum_of(const Raster& kernel) { return std::reduce(kernel.values.begin(), kernel.values.end(), 0.0); }

/// The mass-weighted mean tap, sum k^2 / sum k. One dwell point raises it far less than it does the maximum.
double typical_tap(const Raster& kernel) { return squared_norm(kernel) / sum_of(kernel); }

Position centroid_of(const Raster& kernel) {
  Position centre{};
  for_each_position(kernel.shape.size, [&](const Extent& at) {
    for (const int axis : {kY, kX}) centre[axis] += kernel[at] * static_cast<double>(at[axis]);
  });
  return centre;
}

/// Antialiased linear interpolation with zero boundaries, which keeps a kernel non-negative.
AxisMatrix linear_resampling(Index in, Index radius, double centre, double magnification) {
  AxisMatrix matrix{.columns = in};
  for (Index i = -radius; i <= radius; ++i) {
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

void normalise(Raster& kernel) {
  const double sum = sum_of(kernel);
  for (float& tap : kernel.values) tap = static_cast<float>(tap / sum);
}

Index longer_side(const Raster& kernel) { return std::max(kernel.shape.height(), kernel.shape.width()); }

double equivalent_length(const Raster& kernel) {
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

Raster without_skirt(const Raster& kernel) {
  Raster spike = kernel;
  const double floor = Parameters::kSpikeLevel * std::ranges::max(kernel.values);
  for (float& tap : spike.values) tap = tap > floor ? tap : 0;
  normalise(spike);
  return equivalent_length(kernel) > Parameters::kMaxSkirt * equivalent_length(spike)
             ? reframe(spike, 1, 1, longer_side(kernel) | 1)
             : kernel;
}

Raster flipped(Raster kernel) {
  std::ranges::reverse(kernel.values);
  return kernel;
}

Raster shifted(const Raster& kernel, const Position& shift) {
  Extent size = kernel.shape.size;
  for (const int axis : {kY, kX}) size[axis] += 2 * static_cast<Index>(std::abs(shift[axis]) + 1);
  const auto along = [&](int axis) { return resampling(size[axis], size[axis], -shift[axis]); };
  Raster result = remap(planar_map(along), centred_in(kernel, size));
  for (float& tap : result.values) tap = std::max(tap, 0.0F);
  normalise(result);
  return result;
}

Alignment align(const Raster& fixed, const Raster& moving) {
  constexpr Index kMaxShift = 5;  // since both are centred on their centroids
  const Extent size{1, std::max(fixed.shape.height(), moving.shape.height()) + 2 * kMaxShift + 4,
                    std::max(fixed.shape.width(), moving.shape.width()) + 2 * kMaxShift + 4};
  const auto prepared = [&](const Raster& kernel) {
    return smoothed_in_plane(smoothed_in_plane(centred_in(kernel, size)));
  };
  const Raster one = prepared(fixed), other = prepared(moving);
  const auto product = [&](const Raster& a, const Raster& b, Index dy, Index dx) {
    const Index shift = dy * size[kX] + dx, margin = kMaxShift * size[kX] + kMaxShift;
    return std::transform_reduce(a.values.begin() + margin, a.values.end() - margin,
                                 b.values.begin() + margin - shift, 0.0F);
  };
  Raster correlation({1, 2 * kMaxShift + 1, 2 * kMaxShift + 1});
  Extent best{0, kMaxShift, kMaxShift};
  for_each_position(correlation.shape.size, [&](const Extent& at) {
    correlation[at] = product(one, other, at[kY] - kMaxShift, at[kX] - kMaxShift);
    if (correlation[at] > correlation[best]) best = at;
  });
  Alignment found{correlation[best] / std::sqrt(product(one, one, 0, 0) * product(other, other, 0, 0))};
  for (const int axis : {kY, kX}) {
    Extent before = best, after = best;
    before[axis] = std::max<Index>(best[axis] - 1, 0);
    after[axis] = std::min(best[axis] + 1, 2 * kMaxShift);
    const double curvature = 2 * correlation[best] - correlation[before] - correlation[after];
    found.shift[axis] = best[axis] - kMaxShift +
                        (curvature > 0 ? (correlation[after] - correlation[before]) / (2 * curvature) : 0);
  }
  return found;
}

bool prune(Raster& kernel, double min_mass) {
  const double total = sum_of(kernel);
  if (!(total > 0)) return false;
  const Shape& shape = kernel.shape;
  Raster unvisited = kernel, kept(shape.size);
  const double floor = Parameters::kComponentThreshold * typical_tap(kernel);
  for_each_position(shape.size, [&](const Extent& seed) {
    double mass = 0;
    const std::vector<Extent> component = flood_fill(shape, seed, [&](const Extent& at) {
      if (unvisited[at] <= floor) return false;
      mass += std::exchange(unvisited[at], 0);
      return true;
    });
    if (mass < min_mass * total) return;
    for (const Extent& at : component)
      for_each_near(shape, at, {0, 1, 1}, [&](const Extent& near) { kept[near] = kernel[near]; });
  });
  if (sum_of(kept) > 0) kernel = std::move(kept);
  normalise(kernel);
  return true;
}

Raster reframe(const Raster& kernel, double magnification, Index margin, Index max_side) {
  const double floor = margin > 0 ? Parameters::kSupportThreshold * typical_tap(kernel) : 0;
  SeparableMap map{linear_resampling(1, 0, 0, 1)};
  for (const int axis : {kY, kX}) {
    double centre = centroid_of(kernel)[axis], radius = 0;
    if (magnification == 1) centre = std::round(centre);
    for_each_position(kernel.shape.size, [&](const Extent& at) {
      if (kernel[at] > floor) radius = std::max(radius, std::abs(at[axis] - centre));
    });
    const Index wanted = static_cast<Index>(std::ceil(radius * magnification)) + margin;
    map[axis] = linear_resampling(kernel.shape.size[axis], std::min(wanted, (max_side - 1) / 2), centre,
                                  magnification);
  }
  Raster result = remap(map, kernel);
  if (!(sum_of(result) > 0)) result[result.centre()] = 1;
  normalise(result);
  return result;
}

}  // namespace proxlens::blind
