#include "estimate/points/point_field.hpp"

#include <bit>
#include <cmath>

#include "core/statistics.hpp"

namespace proxlens {
namespace {

struct Parameters {
  static constexpr int kHotPixelSigma = 5;                 // Gaussian noise rarely reaches this
  static constexpr double kHotPixelNeighbourRatio = 0.05;  // more would erase undersampled stars
  static constexpr int kDetectionSigma = 3;                // 8 sigma or more of the smoothed noise
  static constexpr double kMinRelativePeak = 1e-3;         // over the brightest, for noiseless images
};

/// Replaces hot pixels, single or paired: no PSF is that narrow.
void remove_hot_pixels(Raster& intensity, double noise) {
  for_each_position(intensity.shape.size, [&](const Extent& at) {
    if (intensity[at] <= Parameters::kHotPixelSigma * noise) return;
    float sum = 0, brightest = -INFINITY, count = -1;
    for (const auto& [dy, dx] : {std::pair{-1, 0}, {1, 0}, {0, -1}, {0, 1}}) {
      const Extent near{at[kZ], at[kY] + dy, at[kX] + dx};
      if (!intensity.shape.contains(near)) continue;
      sum += intensity[near];
      brightest = std::max(brightest, intensity[near]);
      ++count;
    }
    if (count > 0 && (sum - brightest) / count < Parameters::kHotPixelNeighbourRatio * intensity[at])
      intensity[at] = (sum - brightest) / count;
  });
}

bool is_saturated_or_missing(const Strided<const float>& image, const Extent& at, double saturation_level) {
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
  return missing || top >= saturation_level || flat_top;
}

}  // namespace

double noise_between_neighbours(const Strided<const float>& image) {
  std::vector<float> differences;
  const Index row_step = 1 + image.shape.pixels() / 1'000'000;
  const Extent pairs{image.shape.depth(), ceil_div(image.shape.height(), row_step), image.shape.width() - 1};
  for_each_position(pairs, [&](Extent at) {
    at[kY] *= row_step;
    const float difference = image(0, at) - image(0, {at[kZ], at[kY], at[kX] + 1});
    if (std::isfinite(difference)) differences.push_back(std::abs(difference));
  });
  if (differences.empty()) return 0;
  // The divisors are the quantiles of |a - b| for unit normals. Coarsely quantised noise has a median
  // difference of zero, so fall back to the 90th percentile.
  const double sigma = median(differences) / 0.954;
  return sigma > 0 ? sigma : quantile(differences, 0.9) / 2.326;
}

PointField find_peaks(const Strided<const float>& image, const Strided<const float>& background,
                      double saturation_level) {
  const Shape& shape = image.shape;
  PointField field{Raster(shape.size), noise_between_neighbours(image), {}};
  for_each_position(shape.size, [&](const Extent& at) {
    const float intensity = image(0, at) - background(0, at);
    field.intensity[at] = std::isfinite(intensity) ? intensity : 0;
  });
  remove_hot_pixels(field.intensity, field.noise);

  const Raster smooth =
      remap({smoothing(shape.depth()), smoothing(shape.height()), smoothing(shape.width())}, field.intensity);
  const double threshold = std::max(Parameters::kDetectionSigma * field.noise,
                                    Parameters::kMinRelativePeak * std::ranges::max(smooth.values));
  for_each_position(shape.size, [&](const Extent& at) {
    if (smooth[at] > threshold && is_local_maximum(smooth, at))
      field.peaks.push_back({at, smooth[at], is_saturated_or_missing(image, at, saturation_level)});
  });
  std::ranges::stable_sort(field.peaks, std::greater{}, &Peak::height);
  return field;
}

Position half_maximum_widths(const Raster& intensity, const Extent& at) {
  Position widths{};
  const double half = intensity[at] / 2;
  for (const int axis : {kZ, kY, kX}) {
    for (const Index direction : {-1, 1}) {
      Extent inner = at, outer = at;
      for (outer[axis] += direction; intensity.shape.contains(outer) && intensity[outer] > half;
           outer[axis] += direction)
        inner = outer;
      widths[axis] += std::abs(inner[axis] - at[axis]);
      if (intensity.shape.contains(outer) && intensity[inner] > half)
        widths[axis] += (intensity[inner] - half) / (intensity[inner] - intensity[outer]);
    }
  }
  return widths;
}

}  // namespace proxlens
