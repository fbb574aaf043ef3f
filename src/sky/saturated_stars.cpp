#include "sky/saturated_stars.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <map>
#include <numbers>

namespace proxlens::sky {
namespace {

/// Tuning of the test for flat-topped stars. Looser values find more of them, but mask galaxies' nuclei.
struct Parameters {
  /// The isophotes of a search's seed, of the core and of the wings, over the largest intensity.
  static constexpr double kSeedLevel = 0.7, kCoreLevel = 0.3, kWingLevel = 0.1;
  /// In FWHMs. An unsaturated star's core isophote is 1.4 across.
  static constexpr double kMinCoreDiameter = 1.7;
  /// In FWHMs: the wings' diameter beyond the core's, and the core's radius. A galaxy's are wider.
  static constexpr int kMaxWingExtent = 1, kMaxCoreRadius = 3;
  /// Pixels above this fraction of the peak count as flat; a pit is below this fraction of its neighbours.
  static constexpr float kFlatLevel = 0.7F;
  /// The flat part of a clipped core. A Gaussian's is 0.3, and an elongated core may be a close pair's ridge.
  static constexpr double kMinFlatFractionRound = 0.4, kMinFlatFractionElongated = 0.6;
  /// The axis ratio that divides round cores from elongated ones.
  static constexpr double kMaxRoundElongation = 1.3;
};

using Region = std::vector<Extent>;

/// The 8-connected unvisited pixels at or above `level`. Marks them visited.
Region region_above(const Raster& intensity, const Extent& seed, double level, std::vector<bool>& visited) {
  return flood_fill(intensity.shape, seed, [&](const Extent& at) {
    if (!(intensity[at] >= level) || visited[intensity.shape.offset(0, at)]) return false;
    visited[intensity.shape.offset(0, at)] = true;
    return true;
  });
}

/// Charge bleeds along columns, so the centre is where the rows are widest.
SaturatedStar measure_core(const Region& region) {
  SaturatedStar star{.radius = INFINITY, .core = region};
  for (const int axis : {kY, kX}) {
    std::map<Index, double> widths;
    for (const Extent& at : region) ++widths[at[axis]];
    double sum = 0, moment = 0, widest = 0;
    for (const auto& [position, width] : widths) {
      sum += std::pow(width, 3);
      moment += std::pow(width, 3) * position;
      widest = std::max(widest, width);
    }
    (axis == kY ? star.y : star.x) = moment / sum;
    star.radius = std::min(star.radius, widest / 2);
  }
  return star;
}

/// The axis ratio, from second moments.
double elongation(const Region& region) {
  std::complex<double> sum, squares;
  double norms = 0;
  for (const Extent& at : region) {
    const std::complex<double> position(at[kX] - region[0][kX], at[kY] - region[0][kY]);
    sum += position;
    squares += position * position;
    norms += std::norm(position);
  }
  const auto count = static_cast<double>(region.size());
  const double trace = norms - std::norm(sum) / count, anisotropy = std::abs(squares - sum * sum / count);
  return std::sqrt((trace + anisotropy) / (trace - anisotropy + 1e-9));
}

/// Whether a core is flat or pitted. A galaxy's is a dome, and a close pair's a ridge.
bool is_clipped(const Raster& intensity, const Region& core) {
  float peak = 0;
  for (const Extent& at : core) peak = std::max(peak, intensity[at]);
  const auto is_pit = [&](const Extent& at) {
    const auto is_above = [&](Index dy, Index dx) {
      const Extent near{0, at[kY] + dy, at[kX] + dx};
      return intensity.shape.contains(near) && Parameters::kFlatLevel * intensity[near] > intensity[at];
    };
    return (is_above(-1, 0) && is_above(1, 0)) || (is_above(0, -1) && is_above(0, 1));
  };
  const auto high = std::ranges::count_if(
      core, [&](const Extent& at) { return intensity[at] > Parameters::kFlatLevel * peak; });
  const double min_flat = elongation(core) < Parameters::kMaxRoundElongation
                              ? Parameters::kMinFlatFractionRound
                              : Parameters::kMinFlatFractionElongated;
  return high > min_flat * core.size() || std::ranges::any_of(core, is_pit);
}

/// `core_of(seed, visited)` returns the saturated region of a seed at or above `level`, or an empty one.
std::vector<SaturatedStar> mask_cores(Raster& intensity, double level, double max_radius,
                                      const auto& core_of) {
  std::vector<SaturatedStar> saturated_stars;
  std::vector<bool> visited(intensity.shape.pixels());
  for_each_position(intensity.shape.size, [&](const Extent& seed) {
    if (!(intensity[seed] >= level)) return;
    const Region top = core_of(seed, visited);
    if (top.empty() || measure_core(top).radius > max_radius) return;
    saturated_stars.push_back(measure_core(top));
  });
  for (const SaturatedStar& star : saturated_stars)
    for (const Extent& at : star.core)
      for_each_near(intensity.shape, at, {0, 1, 1}, [&](const Extent& near) { intensity[near] = NAN; });
  return saturated_stars;
}

}  // namespace

std::vector<SaturatedStar> mask_saturated_stars(Raster& intensity, double saturation_level,
                                                double max_radius) {
  const auto core_of = [&](const Extent& seed, std::vector<bool>& visited) {
    return region_above(intensity, seed, saturation_level, visited);
  };
  return mask_cores(intensity, saturation_level, max_radius, core_of);
}

std::vector<SaturatedStar> mask_flat_topped_stars(Raster& intensity, double largest, double fwhm) {
  const auto core_of = [&](const Extent& seed, std::vector<bool>& visited) {
    Region region = region_above(intensity, seed, Parameters::kWingLevel * largest, visited);
    const auto diameter_in_fwhm = [&] { return 2 * std::sqrt(region.size() / std::numbers::pi) / fwhm; };
    const double wings = diameter_in_fwhm();
    std::erase_if(region, [&](const Extent& at) { return intensity[at] < Parameters::kCoreLevel * largest; });
    const double core = diameter_in_fwhm();
    const bool is_stellar = core > Parameters::kMinCoreDiameter && wings - core < Parameters::kMaxWingExtent;
    return is_stellar && is_clipped(intensity, region) ? region : Region();
  };
  return mask_cores(intensity, Parameters::kSeedLevel * largest, Parameters::kMaxCoreRadius * fwhm, core_of);
}

}  // namespace proxlens::sky
