#include "sky/detection.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/samples.hpp"
#include "core/statistics.hpp"

namespace proxlens::sky {
namespace {

/// The filter is the PSF less a Gaussian so many times wider.
constexpr double kSurround = 2.5;

/// What that filter leaves of white noise.
double noise_passed(double fwhm) {
  const double sigma = fwhm / 2.355, wide = kSurround * kSurround;
  return std::sqrt(1 + 1 / wide - 4 / (1 + wide)) / (2 * std::sqrt(std::numbers::pi) * sigma);
}

/// The spread in blocks that are a block's half apart, by a low quantile, which a few stars do not raise.
Raster spread_in_blocks(const Raster& filtered, Index step) {
  Raster spreads(
      {1, ceil_div(filtered.shape.height(), step) + 1, ceil_div(filtered.shape.width(), step) + 1});
  const Index stride = std::max<Index>(step / 8, 1);
  std::vector<float> sizes;
  for_each_position(spreads.shape.size, [&](const Extent& block) {
    sizes.clear();
    for_each_near(
        {1, {1, ceil_div(filtered.shape.height(), stride), ceil_div(filtered.shape.width(), stride)}},
        {0, block[kY] * step / stride, block[kX] * step / stride}, {0, step / stride, step / stride},
        [&](const Extent& at) {
          sizes.push_back(std::abs(filtered[{0, at[kY] * stride, at[kX] * stride}]));
        });
    spreads[block] = sizes.empty() ? 0 : quantile(sizes, 0.4) / 0.524F;
  });
  return spreads;
}

}  // namespace

std::vector<Detection> detect(Backend& backend, Raster rest, const Raster& light, const Raster& variance,
                              double fwhm) {
  constexpr double kSigmas = 4.2;
  // What a star's misfit may leave, as a share of its light.
  constexpr double kAllowance = 0.05;
  fill_gaps(rest.view());
  rest = through_gaussian(backend, rest, fwhm);
  std::ranges::transform(rest.values,
                         through_gaussian(backend, rest, std::sqrt(kSurround * kSurround - 1) * fwhm).values,
                         rest.values.begin(), std::minus());
  const Raster glare = through_gaussian(backend, light, 1.5 * fwhm);
  const Index step = std::max<Index>(std::lround(4 * fwhm), 12);
  const Raster spreads = spread_in_blocks(rest, step);

  std::vector<Detection> found;
  const double passed = noise_passed(fwhm);
  for_each_position(rest.shape.size, [&](const Extent& at) {
    const double height = rest[at];
    if (height <= 0 || height * height < kSigmas * kSigmas * passed * passed * variance[at]) return;
    bool highest = true;
    for_each_near(rest.shape, at, {0, 1, 1}, [&](const Extent& near) {
      highest = highest && (near < at ? rest[near] < height : rest[near] <= height);
    });
    if (!highest) return;
    const double noise = passed * std::sqrt(variance[at]);
    // A block's own noise would raise the bar at random.
    const double clutter =
        std::max<double>(noise, 0.9 * spreads[{0, (at[kY] + step / 2) / step, (at[kX] + step / 2) / step}]);
    const double significance = height / std::hypot(clutter, kAllowance * glare[at]);
    if (significance > kSigmas) found.push_back({at, significance, clutter / noise});
  });
  std::ranges::stable_sort(found, std::greater(), [&](const Detection& one) { return rest[one.at]; });
  return found;
}

}  // namespace proxlens::sky
