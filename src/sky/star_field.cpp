#include "sky/star_field.hpp"

#include <algorithm>
#include <cmath>

#include "sky/detection.hpp"

namespace proxlens::sky {

StarField::StarField(Exposure& exposure, const Optics& optics)
    : exposure_(exposure), optics_(optics), light_(exposure.light.shape.size) {
  const StarFitter fitter(exposure_, optics_, light_);
  for (const auto& [y, x, radius] : exposure.plateaus) {
    const std::optional<Point> point = fitter.fitted({{.x = x, .y = y, .saturated = true}, radius + 1});
    if (!point) continue;
    paint(point->star, 1);
    points_.push_back(*point);
  }
}

void StarField::for_each_lit(const Star& star, const auto& visit) const {
  const Extent centre = nearest(star);
  const Index reach = optics_.reach();
  const Stamp stamp(optics_.psf_at(star.y, star.x), star.y, star.x, centre, reach);
  for_each_near(light_.shape, centre, {0, reach, reach}, [&](const Extent& at) { visit(at, stamp[at]); });
}

void StarField::paint(const Star& star, double sign) {
  for_each_lit(star, [&, flux = static_cast<float>(sign * star.flux)](const Extent& at, float light) {
    light_[at] += flux * light;
  });
}

void StarField::hide_hit(const Star& star) {
  const auto reach = static_cast<Index>(optics_.fwhm() / 4 + 1);
  for_each_near(light_.shape, nearest(star), {0, reach, reach},
                [&](const Extent& at) { exposure_.light[at] = NAN; });
}

void StarField::add_new(Backend& backend) {
  // The first is a fifth wider.
  constexpr double kMostSwelling = 0.33, kSwellingOfAPair = 0.08, kLeastSwelling = -1.2,
                   kLeastSignificance = 4.5;
  Raster rest = exposure_.light;
  std::ranges::transform(rest.values, light_.values, rest.values.begin(), std::minus());
  const std::vector<Detection> found =
      detect(backend, std::move(rest), light_, exposure_.variance, optics_.fwhm());

  const double apart = kLeastApart * optics_.fwhm();
  std::vector<bool> is_taken(light_.shape.pixels());
  const auto take = [&](const Point& point) {
    const double radius = apart + point.hollow;
    const auto reach = static_cast<Index>(radius + 1);
    for_each_near(light_.shape, nearest(point.star), {0, reach, reach}, [&](const Extent& at) {
      if (std::hypot(at[kY] - point.star.y, at[kX] - point.star.x) < radius)
        is_taken[light_.shape.offset(0, at)] = true;
    });
  };
  const auto is_free = [&](const Extent& at) {
    return !light_.shape.contains(at) || !is_taken[light_.shape.offset(0, at)];
  };
  std::ranges::for_each(points_, take);

  const auto add = [&](const Point& point) {
    paint(point.star, 1);
    take(point);
    points_.push_back(point);
  };
  const StarFitter fitter(exposure_, optics_, light_);
  for (const Detection& peak : found) {
    if (!is_free(peak.at)) continue;
    const std::optional<Point> point =
        fitter.fitted({{.x = static_cast<double>(peak.at[kX]), .y = static_cast<double>(peak.at[kY])}});
    if (!point || !is_free(nearest(point->star))) continue;
    if (point->star.flux < kLeastSignificance * point->star.flux_error) continue;
    const auto swelling = fitter.swelling(*point);
    const double swollen = swelling ? swelling->share - peak.clutter * swelling->error : INFINITY;
    const auto pair = swollen > kSwellingOfAPair ? fitter.as_pair(*point, peak.clutter) : std::nullopt;
    if (pair && std::ranges::all_of(*pair, [&](const Point& one) { return is_free(nearest(one.star)); })) {
      std::ranges::for_each(*pair, add);
    } else if (swelling && swollen <= kMostSwelling) {
      if (swelling->share + 3 * peak.clutter * swelling->error < kLeastSwelling)
        hide_hit(point->star);
      else
        add(*point);
    }
  }
}

void StarField::refit(const Raster* smooth) {
  constexpr double kLeastSignificance = 3;
  const StarFitter fitter(exposure_, optics_, light_, smooth);
  for (Point& point : points_) {
    paint(point.star, -1);
    if (const std::optional<Point> moved = fitter.fitted(point))
      point = *moved;
    else if (!point.star.saturated && point.star.flux < 10 * point.star.flux_error)
      point.star.flux = 0;
    if (point.star.flux < kLeastSignificance * point.star.flux_error) point.star.flux = 0;
    paint(point.star, 1);
  }
  std::erase_if(points_, [](const Point& point) { return point.star.flux == 0; });
}

Raster StarField::allowance() const {
  // Wings are known less well than the core.
  constexpr float kOfAll = 0.04F, kOfWings = 0.2F, kWings = 0.03F;
  Raster allowed(light_.shape.size);
  const auto wings = static_cast<float>(kWings * std::ranges::max(optics_.middle().taps));
  for (const Point& point : points_)
    for_each_lit(point.star, [&, flux = static_cast<float>(point.star.flux)](const Extent& at, float light) {
      allowed[at] += flux * (kOfAll * light + kOfWings * std::min(light, wings));
    });
  return allowed;
}

void StarField::claim_leftovers(const Raster& smooth, const Raster& allowance) {
  for (Point& point : points_) {
    double leftover = 0;
    for_each_lit(point.star, [&](const Extent& at, float light) {
      const double rest = exposure_.light[at] - light_[at] - smooth[at],
                   allowed = allowance[at] * allowance[at];
      if (std::isnan(rest) || !(light > 0 && light_[at] > 0)) return;
      leftover += rest * allowed / (allowed + exposure_.variance[at]) *
                  std::min(point.star.flux * light / light_[at], 1.0);
    });
    point.star.flux = std::max(point.star.flux + leftover, point.star.flux / 2);
  }
}

void StarField::draw(double fwhm, Raster& picture) const {
  const double spread = std::pow(fwhm / 2.3548, 2);
  const auto reach = static_cast<Index>(2.5 * fwhm + 1);
  for (const Point& point : points_) {
    const Star& star = point.star;
    // The sum over all pixels, which for a narrow Gaussian is not its integral.
    const auto sum_along = [&](double place) {
      double sum = 0;
      for (Index i = -reach; i <= reach; ++i)
        sum += std::exp(-std::pow(std::round(place) + i - place, 2) / (2 * spread));
      return sum;
    };
    const double peak = star.flux / (sum_along(star.y) * sum_along(star.x));
    for_each_near(picture.shape, nearest(star), {0, reach, reach}, [&](const Extent& at) {
      const double squared = std::pow(at[kY] - star.y, 2) + std::pow(at[kX] - star.x, 2);
      picture[at] += static_cast<float>(peak * std::exp(-squared / (2 * spread)));
    });
  }
}

std::vector<Star> StarField::stars() const {
  std::vector<Star> all(points_.size());
  std::ranges::transform(points_, all.begin(), &Point::star);
  return all;
}

}  // namespace proxlens::sky
