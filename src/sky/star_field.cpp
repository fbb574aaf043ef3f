#include "sky/star_field.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <numbers>

#include "sky/detection.hpp"

namespace proxlens::sky {
namespace {

Extent nearest(const Star& star) { return {0, std::lround(star.y), std::lround(star.x)}; }

Extent within(const Raster& stamp, const Extent& centre, const Extent& at) {
  return {0, at[kY] - centre[kY] + stamp.centre()[kY], at[kX] - centre[kX] + stamp.centre()[kX]};
}

Raster stamp_of(const Raster& psf, const Star& star, const Extent& centre, Index reach, double dy = 0,
                double dx = 0) {
  return point_through(psf, star.y - centre[kY] + dy, star.x - centre[kX] + dx, reach);
}

}  // namespace

StarField::StarField(Exposure& exposure, const Optics& optics)
    : exposure_(exposure), optics_(optics), light_(exposure.light.shape.size) {
  for (const auto& [y, x, radius] : exposure.plateaus) {
    Point point{{.x = x, .y = y, .saturated = true}, radius + 1};
    if (!fit(point, {}, false)) continue;
    paint(point.star, 1);
    points_.push_back(point);
  }
}

// Gauss and Newton's method, for the flux, the place and a plane beneath.
std::optional<StarField::Swelling> StarField::fit(Point& point, const Raster& smooth, bool may_swell) const {
  constexpr int kMostSteps = 6;
  constexpr double kNudge = 0.02, kAllowance = 0.01, kSaturatedAllowance = 0.1;
  using Unknowns = Eigen::Vector<double, 7>;
  using Normal = Eigen::Matrix<double, 7, 7>;
  Star& star = point.star;
  const double fwhm = optics_.fwhm(), radius = 2 * fwhm + 1 + 1.5 * point.hollow,
               spread = std::pow(fwhm / 2.355, 2);
  const Extent centre = nearest(star);
  const auto reach = static_cast<Index>(radius);
  const Raster psf = optics_.psf_at(star.y, star.x);
  for (int step = 1;; ++step) {
    const Raster here = stamp_of(psf, star, centre, reach + 1),
                 lower = stamp_of(psf, star, centre, reach + 1, kNudge),
                 further = stamp_of(psf, star, centre, reach + 1, 0, kNudge);
    Normal hessian = Normal::Zero(), noise = Normal::Zero();
    Unknowns pull = Unknowns::Zero();
    for_each_near(light_.shape, centre, {0, reach, reach}, [&](const Extent& at) {
      const double y = at[kY] - centre[kY], x = at[kX] - centre[kX];
      const double rest = exposure_.light[at] - light_[at] - (smooth.values.empty() ? 0 : smooth[at]);
      if (std::isnan(rest) || y * y + x * x > radius * radius) return;
      const Extent own = within(here, centre, at);
      const float* tap = here.row(own[kY]) + own[kX];
      const double laplacian =
          tap[-1] + tap[1] + tap[-here.shape.width()] + tap[here.shape.width()] - 4 * *tap;
      // In the flux times the move, the model is linear.
      const Unknowns slopes{*tap, (lower[own] - *tap) / kNudge, (further[own] - *tap) / kNudge, 1, y,
                            x,    may_swell ? laplacian : 0};
      const double allowed = (star.saturated ? kSaturatedAllowance : kAllowance) * star.flux * *tap;
      const double doubt = exposure_.variance[at] + std::pow(3 * kAllowance * light_[at], 2);
      const Unknowns weighted = slopes / (doubt + allowed * allowed);
      hessian.noalias() += weighted * slopes.transpose();
      noise.noalias() += (doubt + (star.saturated ? allowed * allowed : 0)) * weighted * weighted.transpose();
      pull += rest * weighted;
    });
    hessian(6, 6) += may_swell ? 0 : 1;
    const Normal inverse = hessian.ldlt().solve(Normal::Identity());
    const Unknowns found = inverse * pull, errors = (inverse * noise * inverse).diagonal().cwiseSqrt();
    if (!(found[0] > 0 && errors[0] > 0)) return {};
    Eigen::Vector2d move = found.segment<2>(1) / found[0];
    move /= std::max(1.0, 3 * move.norm() / fwhm);
    const bool settled = step > 1 && move.norm() < 0.005;
    star.flux = found[0];
    star.y += move[0];
    star.x += move[1];
    if (std::hypot(star.y - centre[kY], star.x - centre[kX]) > fwhm / 2 + 1 + point.hollow / 2) return {};
    if (!settled && step < kMostSteps) continue;
    star.flux_error = errors[0];
    star.y_error = errors[1] / found[0];
    star.x_error = errors[2] / found[0];
    // Blurring by a variance v adds v / 2 of the Laplacian.
    return Swelling{2 * found[6] / (found[0] * spread), 2 * errors[6] / (found[0] * spread)};
  }
}

void StarField::for_each_lit(const Star& star, const auto& visit) const {
  const Extent centre = nearest(star);
  const Index reach = optics_.reach();
  const Raster stamp = stamp_of(optics_.psf_at(star.y, star.x), star, centre, reach);
  for_each_near(light_.shape, centre, {0, reach, reach},
                [&](const Extent& at) { visit(at, stamp[within(stamp, centre, at)]); });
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
  constexpr double kMostSwelling = 0.33, kLeastSwelling = -1.2, kLeastSignificance = 4.5;
  Raster rest = exposure_.light;
  std::ranges::transform(rest.values, light_.values, rest.values.begin(), std::minus());
  const std::vector<Detection> found =
      detect(backend, std::move(rest), light_, exposure_.variance, optics_.fwhm());

  // Two points that are closer than this could share their light in any way.
  const double apart = 0.7 * optics_.fwhm();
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

  for (const Detection& peak : found) {
    Point point{{.x = static_cast<double>(peak.at[kX]), .y = static_cast<double>(peak.at[kY])}};
    if (!is_free(peak.at) || !fit(point, {}, false) || !is_free(nearest(point.star))) continue;
    if (point.star.flux < kLeastSignificance * point.star.flux_error) continue;
    Point swollen = point;
    const std::optional<Swelling> swelling = fit(swollen, {}, true);
    if (!swelling || swelling->share - peak.clutter * swelling->error > kMostSwelling) continue;
    if (swelling->share + 3 * peak.clutter * swelling->error < kLeastSwelling) {
      hide_hit(point.star);
      continue;
    }
    paint(point.star, 1);
    take(point);
    points_.push_back(point);
  }
}

void StarField::refit(const Raster& smooth) {
  constexpr double kLeastSignificance = 3;
  for (Point& point : points_) {
    paint(point.star, -1);
    if (Point moved = point; fit(moved, smooth, false))
      point = moved;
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
