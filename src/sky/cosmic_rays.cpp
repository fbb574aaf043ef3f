#include "sky/cosmic_rays.hpp"

#include <cmath>
#include <map>
#include <optional>
#include <vector>

#include "core/statistics.hpp"

namespace proxlens::sky {
namespace {

struct Parameters {
  static constexpr float kDetectionSigma = 5;   // Gaussian noise rarely reaches this
  static constexpr double kGrowSigma = 2;       // next to a hit; lower follows fainter tracks
  static constexpr Index kSkyReach = 8;         // pixels; a bad row is a seventeenth of that square
  static constexpr double kRatioFactor = 1.2;   // more spares cores, but misses cosmic rays
  static constexpr double kRatioOffset = 0.05;  // the same margin, for wide PSFs
  static constexpr double kLeastSlack = 0.04;  // for the PSF's errors, and photon noise that was not measured
  static constexpr float kCoreLevel = 0.05F;   // of the peak; fainter taps are noisy
  static constexpr float kSolidShare = 0.15F;  // less spares hot pixels on stars
  static constexpr float kFarDipFactor = 1.3F;  // bounds a cold pixel's depth, to spare close pairs
};

struct LocalContrast {
  /// The height above the mean of the neighbours at distances 1 and 2.
  float near = 0, far = 0;
  /// The depth below the lower neighbour at distances 1 and 2.
  float near_dip = 0, far_dip = 0;
};

std::optional<LocalContrast> contrast_at(const Raster& intensity, const Extent& at, int axis) {
  if (at[axis] < 2 || at[axis] + 2 >= intensity.shape.size[axis]) return {};
  const float* here = intensity.row(at[kY]) + at[kX];
  const Index stride = axis == kY ? intensity.shape.width() : 1;
  return LocalContrast{here[0] - (here[-stride] + here[stride]) / 2,
                       here[0] - (here[-2 * stride] + here[2 * stride]) / 2,
                       std::min(here[-stride], here[stride]) - here[0],
                       std::min(here[-2 * stride], here[2 * stride]) - here[0]};
}

/// How far a peak or dip exceeds what the PSF allows.
double excess_sharpness(const LocalContrast& contrast, double max_sharpness) {
  if (!(contrast.near < 0)) return contrast.near - max_sharpness * std::max(contrast.far, 0.0F);
  // Dust lanes are never as sharp as stars. The dip within a close pair is, but the intensity falls again
  // beyond the pair.
  return std::min(contrast.near_dip, Parameters::kFarDipFactor * contrast.far_dip) -
         max_sharpness / 2 * std::max(contrast.far_dip, 0.0F);
}

/// The level that nine in ten pixels nearby are above. A gap between crowded stars is as sharp as a cold
/// pixel, but no darker than this.
float low_level_near(const Raster& intensity, const Extent& at) {
  std::vector<float> values;
  for_each_near(intensity.shape, at, {0, Parameters::kSkyReach, Parameters::kSkyReach},
                [&](const Extent& near) {
                  if (!std::isnan(intensity[near])) values.push_back(intensity[near]);
                });
  return quantile(values, 0.1);
}

}  // namespace

Sharpness Sharpness::beyond(std::span<const Kernel> psfs) {
  Sharpness limit{0, 0};
  // Calls `visit` wherever a PSF has this share of its peak.
  const auto for_each_contrast = [&](float share, const auto& visit) {
    for (const Kernel& psf : psfs) {
      const Raster taps = to_raster(psf);
      const float least = share * std::ranges::max(taps.values);
      for_each_position(taps.shape.size, [&](const Extent& at) {
        for (const int axis : {kY, kX})
          if (taps[at] >= least) visit(taps[at], contrast_at(taps, at, axis));
      });
    }
  };
  for_each_contrast(1, [&](float, const std::optional<LocalContrast>& peak) {
    limit.ratio = std::max<double>(limit.ratio, peak && peak->far > 0 ? peak->near / peak->far : 1);
  });
  limit.ratio = Parameters::kRatioFactor * limit.ratio + Parameters::kRatioOffset;
  for_each_contrast(Parameters::kCoreLevel, [&](float tap, const std::optional<LocalContrast>& contrast) {
    if (contrast) limit.slack = std::max(limit.slack, excess_sharpness(*contrast, limit.ratio) / tap);
  });
  limit.slack = 2 * limit.slack + Parameters::kLeastSlack;
  return limit;
}

bool is_solid(const Raster& intensity, const Raster& variance, const Extent& at) {
  if (!intensity.shape.contains(at) || std::isnan(intensity[at])) return false;
  const float sky = low_level_near(intensity, at),
              least = sky + std::max(Parameters::kSolidShare * (intensity[at] - sky),
                                     Parameters::kDetectionSigma * std::sqrt(variance[at]));
  bool is_lit = true;
  for_each_near(intensity.shape, at, {0, 1, 1},
                [&](const Extent& near) { is_lit &= intensity[near] > least; });
  return is_lit;
}

Index mask_cosmic_rays(Raster& intensity, const Raster& variance, const Sharpness& limit) {
  if (limit.ratio >= 1) return 0;
  std::vector<Extent> hits;
  std::map<Extent, float> originals;
  // A hit is interpolated over at once, which exposes the rest of its track.
  const auto test = [&](const Extent& at, double sigmas) {
    for (const int axis : {kY, kX}) {
      const std::optional<LocalContrast> contrast = contrast_at(intensity, at, axis);
      if (!contrast) continue;
      const double excess = excess_sharpness(*contrast, limit.ratio) -
                            limit.slack * std::max(intensity[at] - contrast->near, 0.0F);
      if (!(excess > 0 && excess * excess > sigmas * sigmas * variance[at])) continue;
      if (contrast->near < 0 && intensity[at] > low_level_near(intensity, at) - std::sqrt(variance[at]))
        continue;
      originals.emplace(at, intensity[at]);
      intensity[at] -= contrast->near;
      hits.push_back(at);
    }
  };
  // No excess is larger than the step to the neighbours' mean, which is quick to rule out.
  const Index width = intensity.shape.width();
  for (Index i = width; i + width < intensity.shape.pixels(); ++i) {
    const float *here = &intensity.values[i], across = here[0] - (here[-1] + here[1]) / 2,
                down = here[0] - (here[-width] + here[width]) / 2;
    const float least = Parameters::kDetectionSigma * Parameters::kDetectionSigma * variance.values[i];
    if (across * across > least || down * down > least)
      test({0, i / width, i % width}, Parameters::kDetectionSigma);
  }
  for (std::size_t i = 0; i < hits.size() && std::ssize(hits) < intensity.shape.pixels(); ++i)
    for_each_near(intensity.shape, Extent(hits[i]), {0, 1, 1},
                  [&](const Extent& at) { test(at, Parameters::kGrowSigma); });
  for (const auto& [at, value] : originals) intensity[at] = value;
  // A group of hits whose brightest is solid is a star that is unlike the PSF, or has close neighbours.
  Index masked = 0;
  for (const Extent& seed : hits) {
    const std::vector<Extent> group =
        flood_fill(intensity.shape, seed, [&](const Extent& at) { return originals.erase(at) > 0; });
    if (group.empty() || is_solid(intensity, variance, std::ranges::max(group, {}, [&](const Extent& at) {
                                    return intensity[at];
                                  })))
      continue;
    for (const Extent& at : group) intensity[at] = NAN;
    masked += std::ssize(group);
  }
  return masked;
}

}  // namespace proxlens::sky
