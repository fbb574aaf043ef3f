#include "sky/saturated_stars.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>
#include <span>
#include <utility>

#include "core/statistics.hpp"

namespace proxlens::sky {
namespace {

/// Tuning of the test for flat-topped stars. Looser values find more of them, but mask galaxies' nuclei.
struct Parameters {
  static constexpr double kFlatFieldScatter = 0.1;  // of a clipped core, over its level
  static constexpr double kTopLevel = 0.7;          // of the largest intensity, above which a top is measured
  static constexpr double kMaxTopRadius = 3;        // FWHMs; wider is a nebula or a planet
  static constexpr double kWingDistance = 1.2;      // FWHMs beyond the top
  static constexpr double kMaxWingLevel = 0.2;      // there, over the top's; a galaxy falls more slowly
  static constexpr double kMinFlatness = 0.84;      // a top's median over its maximum; a dome has 0.79
  static constexpr double kMinRoundness = 0.7;      // less is a chain of stars
  static constexpr double kStarlikeArea = 1.5;      // over the PSF's top; pixels and noise explain so much
  static constexpr double kMinExcessArea = 2.5;     // in all, beyond that; a close pair has 1.5
};

/// The 8-connected unvisited pixels at or above `level`. Marks them visited.
Core region_above(const Raster& intensity, const Extent& seed, double level, std::vector<bool>& visited) {
  return flood_fill(intensity.shape, seed, [&](const Extent& at) {
    if (!(intensity[at] >= level) || visited[intensity.shape.offset(0, at)]) return false;
    visited[intensity.shape.offset(0, at)] = true;
    return true;
  });
}

/// A core's centre and radius. Rows and columns weigh as their width cubed, so a bleed trail hardly counts.
SaturatedStar measure_core(const Core& region) {
  SaturatedStar star{.radius = INFINITY};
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

/// The area over that of a disk with the same second moment.
double roundness(const Core& core, const SaturatedStar& centre) {
  double moment = 0;
  for (const Extent& at : core)
    moment += std::pow(at[kY] - centre.y, 2) + std::pow(at[kX] - centre.x, 2) + 1.0 / 6;
  return std::pow(core.size(), 2) / (2 * std::numbers::pi * moment);
}

/// The median on a circle round a core.
float ring_median(const Raster& intensity, const SaturatedStar& core, double radius) {
  constexpr int kSamples = 24;
  std::vector<float> values;
  for (int i = 0; i < kSamples; ++i) {
    const double angle = 2 * std::numbers::pi * i / kSamples;
    const Extent at{0, std::lround(core.y + radius * std::sin(angle)),
                    std::lround(core.x + radius * std::cos(angle))};
    if (intensity.shape.contains(at) && !std::isnan(intensity[at])) values.push_back(intensity[at]);
  }
  return values.empty() ? INFINITY : median(values);
}

/// The highest level that a square of four pixels reaches, which no hot pixel sets.
float top_of(const Raster& intensity) {
  float top = 0;
  for (Index y = 1; y < intensity.shape.height(); ++y)
    for (Index x = 1; x < intensity.shape.width(); ++x)
      if (intensity.row(y)[x] > top)
        top = std::max(top, std::min({intensity.row(y)[x], intensity.row(y)[x - 1], intensity.row(y - 1)[x],
                                      intensity.row(y - 1)[x - 1]}));
  return top;
}

}  // namespace

double SaturatedStar::light_above(double level) const {
  double light = 0;
  for (const auto& [at, value] : pixels) light += std::max(value - level, 0.0);
  return light;
}

Star SaturatedStar::inpaint(Raster& intensity) const {
  // Inpainting from the outside in, a ring at a time.
  for (std::vector<std::pair<Extent, float>> left = pixels, ring; !left.empty(); ring.clear()) {
    std::erase_if(left, [&](const auto& pixel) {
      float sum = 0, count = 0;
      for_each_near(intensity.shape, pixel.first, {0, 1, 1}, [&](const Extent& near) {
        if (std::isnan(intensity[near])) return;
        sum += intensity[near];
        ++count;
      });
      if (count > 0) ring.emplace_back(pixel.first, std::min(pixel.second, sum / count));
      return count > 0;
    });
    if (ring.empty()) break;
    for (const auto& [at, value] : ring) intensity[at] = value;
  }
  // The star is where its wings are brightest, which is not the middle of a one-sided trail.
  Star star{.x = x, .y = y, .x_error = 0.5, .y_error = 0.5, .saturated = true};
  double weights = 0;
  for (const auto& [at, value] : pixels) {
    if (std::isnan(intensity[at])) continue;
    star.flux_error = star.flux += value - intensity[at];
    const double weight = std::pow(std::max(intensity[at], 0.0F), 2);
    if (weight == 0) continue;
    weights += weight;
    star.y += weight / weights * (at[kY] - star.y);
    star.x += weight / weights * (at[kX] - star.x);
  }
  return star;
}

std::vector<SaturatedStar> mask_cores(Raster& intensity, const std::vector<Core>& cores, double fwhm,
                                      double least_rim) {
  std::vector<SaturatedStar> stars;
  for (const Core& core : cores) {
    SaturatedStar star = measure_core(core);
    const auto mask = [&](const Extent& at) {
      if (!std::isnan(intensity[at])) star.pixels.emplace_back(at, std::exchange(intensity[at], NAN));
    };
    std::ranges::for_each(core, mask);
    const Index clipped = std::ssize(star.pixels);
    for (const Extent& at : core) for_each_near(intensity.shape, at, {0, 1, 1}, mask);
    const auto is_lit = [&](const auto& pixel) { return pixel.second > least_rim * star.pixels[0].second; };
    if (clipped > fwhm * fwhm ||
        (clipped > 0 && std::ranges::count_if(std::span(star.pixels).subspan(clipped), is_lit) > 1))
      stars.push_back(std::move(star));
  }
  return stars;
}

std::vector<Core> clipped_cores(const Raster& intensity, double saturation_level, double max_radius) {
  std::vector<Core> cores;
  std::vector<bool> visited(intensity.shape.pixels());
  for_each_position(intensity.shape.size, [&](const Extent& seed) {
    if (!(intensity[seed] >= saturation_level)) return;
    Core core =
        region_above(intensity, seed,
                     saturation_level - Parameters::kFlatFieldScatter * std::abs(saturation_level), visited);
    if (!core.empty() && measure_core(core).radius <= max_radius) cores.push_back(std::move(core));
  });
  return cores;
}

std::vector<Core> fill_blank_cores(Raster& intensity, double least_rim, double fwhm) {
  std::vector<Core> cores;
  std::vector<bool> visited(intensity.shape.pixels());
  for (Index i = 0; i < intensity.shape.pixels(); ++i) {
    if (!std::isnan(intensity.values[i]) || visited[i]) continue;
    std::vector<float> rim;
    Core hole = flood_fill(intensity.shape, {0, i / intensity.shape.width(), i % intensity.shape.width()},
                           [&](const Extent& at) {
                             if (!std::isnan(intensity[at])) rim.push_back(intensity[at]);
                             if (!std::isnan(intensity[at]) || visited[intensity.shape.offset(0, at)])
                               return false;
                             visited[intensity.shape.offset(0, at)] = true;
                             return true;
                           });
    // A smaller hole leaves enough of a star to fit.
    if (hole.size() < fwhm * fwhm || rim.empty() || median(rim) < least_rim) continue;
    const SaturatedStar star = measure_core(hole);
    if (star.radius > Parameters::kMaxTopRadius * fwhm ||
        ring_median(intensity, star, star.radius + 1 + Parameters::kWingDistance * fwhm) >
            2 * Parameters::kMaxWingLevel * median(rim))
      continue;
    const float level = std::ranges::max(rim);
    for (const Extent& at : hole) intensity[at] = level;
    cores.push_back(std::move(hole));
  }
  return cores;
}

std::vector<Core> flat_topped_cores(const Raster& intensity, double least_top, double fwhm) {
  const float top = top_of(intensity);
  if (top < least_top) return {};
  const double level = Parameters::kTopLevel * top,
               star_area = std::numbers::pi * std::pow(std::max(fwhm, 3.0) / 2, 2) *
                           -std::log2(Parameters::kTopLevel * (1 - Parameters::kFlatFieldScatter));
  std::vector<Core> cores = clipped_cores(intensity, level, Parameters::kMaxTopRadius * fwhm);
  double excess = 0;
  for (const Core& core : cores) {
    const double radius = std::sqrt(core.size() / std::numbers::pi) + Parameters::kWingDistance * fwhm;
    const SaturatedStar star = measure_core(core);
    std::vector<float> values(core.size());
    std::ranges::transform(core, values.begin(), [&](const Extent& at) { return intensity[at]; });
    if (median(values) > Parameters::kMinFlatness * std::ranges::max(values) &&
        roundness(core, star) > Parameters::kMinRoundness &&
        ring_median(intensity, star, radius) < Parameters::kMaxWingLevel * level)
      excess += std::max(core.size() / star_area - Parameters::kStarlikeArea, 0.0);
  }
  return excess > Parameters::kMinExcessArea ? cores : std::vector<Core>();
}

}  // namespace proxlens::sky
