#include "sky/hits.hpp"

#include <cmath>
#include <optional>

namespace proxlens::sky {
namespace {

struct Rise {
  /// Above the mean of the samples one and two away.
  float near = 0, far = 0;
  /// Below the least of those one and two away.
  float near_dip = 0, far_dip = 0;
};

std::optional<Rise> rise_at(const Raster& light, const Extent& at, int axis) {
  if (at[axis] < 2 || at[axis] + 2 >= light.shape.size[axis]) return {};
  const float* here = light.row(at[kY]) + at[kX];
  const Index step = axis == kY ? light.shape.width() : 1;
  return Rise{here[0] - (here[-step] + here[step]) / 2, here[0] - (here[-2 * step] + here[2 * step]) / 2,
              std::min(here[-step], here[step]) - here[0],
              std::min(here[-2 * step], here[2 * step]) - here[0]};
}

/// By how much it is sharper than light can be.
double excess_of(const Rise& rise, double sharpest) {
  if (!(rise.near < 0)) return rise.near - sharpest * std::max(rise.far, 0.0F);
  // Dark lanes are never as sharp as stars. The dip between two close ones is, but beyond them the light
  // falls again.
  return std::min(rise.near_dip, 1.3F * rise.far_dip) - sharpest / 2 * std::max(rise.far_dip, 0.0F);
}

}  // namespace

double sharpness_of(const Raster& psf) {
  double sharpest = 0;
  for (const int axis : {kY, kX}) {
    const std::optional<Rise> rise = rise_at(psf, psf.centre(), axis);
    sharpest = std::max<double>(sharpest, rise && rise->far > 0 ? rise->near / rise->far : 1);
  }
  return sharpest;
}

void hide_hits(Raster& light, const Raster& variance, double sharpest) {
  constexpr double kSigmas = 5, kSigmasBesideAHit = 2;
  if (sharpest >= 1) return;
  std::vector<Extent> hits;
  // A hit is levelled at once, which bares the rest of its track.
  const auto test = [&](const Extent& at, double sigmas) {
    for (const int axis : {kY, kX}) {
      const std::optional<Rise> rise = rise_at(light, at, axis);
      if (!rise) continue;
      const double excess = excess_of(*rise, sharpest);
      if (!(excess > 0 && excess * excess > sigmas * sigmas * variance[at])) continue;
      light[at] -= rise->near;
      hits.push_back(at);
    }
  };
  for_each_position(light.shape.size, [&](const Extent& at) { test(at, kSigmas); });
  for (std::size_t i = 0; i < hits.size() && std::ssize(hits) < light.shape.pixels(); ++i)
    for_each_near(light.shape, Extent(hits[i]), {0, 1, 1},
                  [&](const Extent& at) { test(at, kSigmasBesideAHit); });
  for (const Extent& at : hits) light[at] = NAN;
}

}  // namespace proxlens::sky
