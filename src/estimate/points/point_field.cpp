#include "estimate/points/point_field.hpp"

#include <bit>
#include <cmath>

#include "core/statistics.hpp"

namespace proxlens {
namespace {

/// No lens puts all of a point's light in one pixel, or in two that adjoin.
void remove_hot_pixels(Raster& light, double noise) {
  for_each_position(light.shape.size, [&](const Extent& at) {
    if (light[at] <= 5 * noise) return;
    float sum = 0, brightest = -INFINITY, count = -1;
    for (const auto& [dy, dx] : {std::pair{-1, 0}, {1, 0}, {0, -1}, {0, 1}}) {
      const Extent near{at[kZ], at[kY] + dy, at[kX] + dx};
      if (!light.shape.contains(near)) continue;
      sum += light[near];
      brightest = std::max(brightest, light[near]);
      ++count;
    }
    if (count > 0 && (sum - brightest) / count < 0.05 * light[at]) light[at] = (sum - brightest) / count;
  });
}

bool is_spoilt(const Strided<const float>& image, const Extent& at, double ceiling) {
  float top = -INFINITY;
  unsigned ties = 0;
  bool missing = false;
  for_each_near(image.shape, at, {1, 2, 2}, [&](const Extent& near) {
    const float value = image(0, near);
    missing = missing || !std::isfinite(value);
    ties = value > top ? 1 : ties + (value == top);
    top = std::max(top, value);
  });
  // Symmetry alone can make 2, 4 or 8 samples equal, and so can the rounding of a few counts.
  const bool flat_top = ties > 8 || (!std::has_single_bit(ties) && (top > 250 || top != std::round(top)));
  return missing || top >= ceiling || flat_top;
}

}  // namespace

double noise_between_neighbours(const Strided<const float>& image) {
  std::vector<float> differences;
  const Index row_step = 1 + image.shape.pixels() / 1'000'000;
  for_each_position({image.shape.depth(), ceil_div(image.shape.height(), row_step), image.shape.width() - 1},
                    [&](Extent at) {
                      at[kY] *= row_step;
                      const float difference = image(0, at) - image(0, {at[kZ], at[kY], at[kX] + 1});
                      if (std::isfinite(difference)) differences.push_back(std::abs(difference));
                    });
  if (differences.empty()) return 0;
  // Coarsely quantised noise has a median difference of zero, so look higher if need be.
  const double spread = median(differences) / 0.954;
  return spread > 0 ? spread : quantile(differences, 0.9) / 2.326;
}

PointField find_peaks(const Strided<const float>& image, const Strided<const float>& background,
                      double ceiling) {
  const Shape& shape = image.shape;
  PointField field{Raster(shape.size), noise_between_neighbours(image), {}};
  for_each_position(shape.size, [&](const Extent& at) {
    const float light = image(0, at) - background(0, at);
    field.light[at] = std::isfinite(light) ? light : 0;
  });
  remove_hot_pixels(field.light, field.noise);

  // Smoothing leaves at most 3/8 of the noise, so this is eight times what is left.
  const Raster smooth =
      remap({smoothing(shape.depth()), smoothing(shape.height()), smoothing(shape.width())}, field.light);
  const double threshold = std::max(3 * field.noise, 1e-3 * std::ranges::max(smooth.values));
  for_each_position(shape.size, [&](const Extent& at) {
    if (smooth[at] <= threshold) return;
    bool highest = true;
    for_each_near(shape, at, {1, 1, 1}, [&](const Extent& near) {
      highest = highest && (near < at ? smooth[near] < smooth[at] : smooth[near] <= smooth[at]);
    });
    if (highest) field.peaks.push_back({at, smooth[at], is_spoilt(image, at, ceiling)});
  });
  std::ranges::stable_sort(field.peaks, std::greater{}, &Peak::height);
  return field;
}

Position half_maximum_widths(const Raster& light, const Extent& at) {
  Position widths{};
  const double half = light[at] / 2;
  for (const int axis : {kZ, kY, kX}) {
    for (const Index direction : {-1, 1}) {
      Extent inner = at, outer = at;
      for (outer[axis] += direction; light.shape.contains(outer) && light[outer] > half;
           outer[axis] += direction)
        inner = outer;
      widths[axis] += std::abs(inner[axis] - at[axis]);
      if (light.shape.contains(outer) && light[inner] > half)
        widths[axis] += (light[inner] - half) / (light[inner] - light[outer]);
    }
  }
  return widths;
}

}  // namespace proxlens
