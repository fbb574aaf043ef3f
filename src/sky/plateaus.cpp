#include "sky/plateaus.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <map>
#include <numbers>

namespace proxlens::sky {
namespace {

using Area = std::vector<Extent>;

/// The connected samples from this level up that are not yet `taken`, as they then are.
Area area_around(const Raster& light, const Extent& seed, double level, std::vector<bool>& taken) {
  Area area;
  const auto join = [&](const Extent& at) {
    if (!(light[at] >= level) || taken[light.shape.offset(0, at)]) return;
    taken[light.shape.offset(0, at)] = true;
    area.push_back(at);
  };
  join(seed);
  for (std::size_t i = 0; i < area.size(); ++i) for_each_near(light.shape, Extent(area[i]), {0, 1, 1}, join);
  return area;
}

/// Charge bleeds along columns, so the centre is where the rows are widest.
Plateau measure(const Area& area) {
  Plateau plateau{.radius = INFINITY};
  for (const int axis : {kY, kX}) {
    std::map<Index, double> widths;
    for (const Extent& at : area) ++widths[at[axis]];
    double sum = 0, moment = 0, widest = 0;
    for (const auto& [place, width] : widths) {
      sum += std::pow(width, 3);
      moment += std::pow(width, 3) * place;
      widest = std::max(widest, width);
    }
    (axis == kY ? plateau.y : plateau.x) = moment / sum;
    plateau.radius = std::min(plateau.radius, widest / 2);
  }
  return plateau;
}

/// One for a disk, and more for what is longer.
double elongation(const Area& area) {
  std::complex<double> sum, squares;
  double norms = 0;
  for (const Extent& at : area) {
    const std::complex<double> place(at[kX] - area[0][kX], at[kY] - area[0][kY]);
    sum += place;
    squares += place * place;
    norms += std::norm(place);
  }
  const auto count = static_cast<double>(area.size());
  const double round = norms - std::norm(sum) / count, long_part = std::abs(squares - sum * sum / count);
  return std::sqrt((round + long_part) / (round - long_part + 1e-9));
}

/// Flat or pitted, where a galaxy's top is a dome and that of twin stars a ridge.
bool is_cut_off(const Raster& light, const Area& shoulder) {
  constexpr float kHigh = 0.7F;
  float peak = 0;
  for (const Extent& at : shoulder) peak = std::max(peak, light[at]);
  const auto is_pit = [&](const Extent& at) {
    const auto is_above = [&](Index dy, Index dx) {
      const Extent near{0, at[kY] + dy, at[kX] + dx};
      return light.shape.contains(near) && kHigh * light[near] > light[at];
    };
    return (is_above(-1, 0) && is_above(1, 0)) || (is_above(0, -1) && is_above(0, 1));
  };
  // Of a bell's shoulder, 0.3 is that high.
  const auto high =
      std::ranges::count_if(shoulder, [&](const Extent& at) { return light[at] > kHigh * peak; });
  return high > (elongation(shoulder) < 1.3 ? 0.4 : 0.6) * shoulder.size() ||
         std::ranges::any_of(shoulder, is_pit);
}

/// `top_of(seed, taken)` gives the area of each sample from `level` up, which is empty if that is no plateau.
std::vector<Plateau> hide(Raster& light, double level, double most_radius, const auto& top_of) {
  std::vector<Plateau> plateaus;
  std::vector<bool> taken(light.shape.pixels());
  Area all;
  for_each_position(light.shape.size, [&](const Extent& seed) {
    if (!(light[seed] >= level)) return;
    const Area top = top_of(seed, taken);
    if (top.empty() || measure(top).radius > most_radius) return;
    plateaus.push_back(measure(top));
    all.insert(all.end(), top.begin(), top.end());
  });
  for (const Extent& at : all)
    for_each_near(light.shape, at, {0, 1, 1}, [&](const Extent& near) { light[near] = NAN; });
  return plateaus;
}

}  // namespace

std::vector<Plateau> hide_plateaus(Raster& light, double ceiling, double most_radius) {
  return hide(light, ceiling, most_radius, [&](const Extent& seed, std::vector<bool>& taken) {
    return area_around(light, seed, ceiling, taken);
  });
}

std::vector<Plateau> hide_uneven_plateaus(Raster& light, double largest, double fwhm) {
  constexpr double kFoot = 0.1, kShoulder = 0.3;
  return hide(light, 0.7 * largest, 3 * fwhm, [&](const Extent& seed, std::vector<bool>& taken) {
    Area area = area_around(light, seed, kFoot * largest, taken);
    const auto widths_across = [&] { return 2 * std::sqrt(area.size() / std::numbers::pi) / fwhm; };
    const double foot = widths_across();
    std::erase_if(area, [&](const Extent& at) { return light[at] < kShoulder * largest; });
    // A whole star's shoulder is 1.4 widths across. A galaxy's light falls far more slowly than a star's
    // wings do.
    const double shoulder = widths_across();
    return shoulder > 1.7 && foot - shoulder < 1 && is_cut_off(light, area) ? area : Area();
  });
}

}  // namespace proxlens::sky
