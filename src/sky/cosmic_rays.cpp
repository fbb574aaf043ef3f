#include "sky/cosmic_rays.hpp"

#include <cmath>
#include <optional>

namespace proxlens::sky {
namespace {

struct Parameters {
  static constexpr double kDetectionSigma = 5;  // Gaussian noise rarely reaches this
  static constexpr double kGrowSigma = 2;       // next to a hit; lower follows fainter tracks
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

}  // namespace

double sharpness_of(const Raster& psf) {
  double max_sharpness = 0;
  for (const int axis : {kY, kX}) {
    const std::optional<LocalContrast> contrast = contrast_at(psf, psf.centre(), axis);
    max_sharpness =
        std::max<double>(max_sharpness, contrast && contrast->far > 0 ? contrast->near / contrast->far : 1);
  }
  return max_sharpness;
}

Index mask_cosmic_rays(Raster& intensity, const Raster& variance, double max_sharpness) {
  if (max_sharpness >= 1) return 0;
  std::vector<Extent> hits;
  // A hit is interpolated over at once, which exposes the rest of its track.
  const auto test = [&](const Extent& at, double sigmas) {
    for (const int axis : {kY, kX}) {
      const std::optional<LocalContrast> contrast = contrast_at(intensity, at, axis);
      if (!contrast) continue;
      const double excess = excess_sharpness(*contrast, max_sharpness);
      if (!(excess > 0 && excess * excess > sigmas * sigmas * variance[at])) continue;
      intensity[at] -= contrast->near;
      hits.push_back(at);
    }
  };
  for_each_position(intensity.shape.size, [&](const Extent& at) { test(at, Parameters::kDetectionSigma); });
  for (std::size_t i = 0; i < hits.size() && std::ssize(hits) < intensity.shape.pixels(); ++i)
    for_each_near(intensity.shape, Extent(hits[i]), {0, 1, 1},
                  [&](const Extent& at) { test(at, Parameters::kGrowSigma); });
  for (const Extent& at : hits) intensity[at] = NAN;
  return std::ssize(hits);
}

}  // namespace proxlens::sky
