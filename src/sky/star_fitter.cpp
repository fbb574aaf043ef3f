#include "sky/star_fitter.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

namespace proxlens::sky {
namespace {

constexpr int kMostSteps = 6;

/// What is linear in a star's flux, and in its flux times a move along y and x.
class StarSlopes {
 public:
  StarSlopes() = default;
  StarSlopes(const Raster& psf, const Star& star, const Extent& centre, Index reach)
      : here(psf, star.y, star.x, centre, reach),
        lower_(psf, star.y + kNudge, star.x, centre, reach),
        further_(psf, star.y, star.x + kNudge, centre, reach) {}

  Eigen::Vector3d operator[](const Extent& at) const {
    return {here[at], (lower_[at] - here[at]) / kNudge, (further_[at] - here[at]) / kNudge};
  }

  Stamp here;

 private:
  static constexpr double kNudge = 0.02;

  Stamp lower_, further_;
};

double distance(const Star& a, const Star& b) { return std::hypot(a.y - b.y, a.x - b.x); }

}  // namespace

Stamp::Stamp(const Raster& psf, double y, double x, const Extent& centre, Index reach)
    : light_(point_through(psf, y - centre[kY], x - centre[kX], reach)),
      corner_{0, centre[kY] - reach, centre[kX] - reach} {}

float Stamp::laplacian(const Extent& at) const {
  const float* middle = tap(at);
  const Index row = light_.shape.width();
  return middle[-1] + middle[1] + middle[-row] + middle[row] - 4 * *middle;
}

double StarFitter::rest(const Extent& at) const {
  return exposure_.light[at] - others_[at] - (smooth_ ? (*smooth_)[at] : 0);
}

// Gauss and Newton's method. The excess of one point is its Laplacian, and that of two a third point halfway.
template <std::size_t N>
std::optional<StarFitter::Excess> StarFitter::fit(std::array<Point, N>& points, bool with_excess,
                                                  int most_steps) const {
  constexpr double kAllowance = 0.01, kSaturatedAllowance = 0.1;
  constexpr int kPlane = 3 * N, kExcess = kPlane + 3;
  using Unknowns = Eigen::Vector<double, kExcess + 1>;
  using Normal = Eigen::Matrix<double, kExcess + 1, kExcess + 1>;
  const Star &first = points.front().star, &last = points.back().star;
  const Star middle{.x = (first.x + last.x) / 2, .y = (first.y + last.y) / 2};
  const Extent centre = nearest(middle);
  const double fwhm = optics_.fwhm(), hollow = points.front().hollow, span = distance(first, last) / 2;
  const double radius = 2 * fwhm + 1 + 1.5 * hollow + span, leash = fwhm / 2 + 1 + hollow / 2 + span;
  const auto reach = static_cast<Index>(radius);
  const Raster psf = optics_.psf_at(middle.y, middle.x);
  const Stamp halfway = N > 1 && with_excess ? Stamp(psf, middle.y, middle.x, centre, reach) : Stamp();
  for (int step = 1;; ++step) {
    std::array<StarSlopes, N> stars;
    for (std::size_t i = 0; i < N; ++i) stars[i] = {psf, points[i].star, centre, reach + 1};
    Normal hessian = Normal::Zero(), noise = Normal::Zero();
    Unknowns pull = Unknowns::Zero();
    for_each_near(others_.shape, centre, {0, reach, reach}, [&](const Extent& at) {
      const double y = at[kY] - centre[kY], x = at[kX] - centre[kX], seen = rest(at);
      if (std::isnan(seen) || y * y + x * x > radius * radius) return;
      Unknowns slopes;
      double allowed = 0;
      for (std::size_t i = 0; i < N; ++i) {
        slopes.template segment<3>(3 * i) = stars[i][at];
        allowed +=
            (first.saturated ? kSaturatedAllowance : kAllowance) * points[i].star.flux * stars[i].here[at];
      }
      slopes.template tail<4>() << 1, y, x,
          !with_excess ? 0
          : N > 1      ? halfway[at]
                       : stars[0].here.laplacian(at);
      const double doubt = exposure_.variance[at] + std::pow(3 * kAllowance * others_[at], 2);
      const Unknowns weighted = slopes / (doubt + allowed * allowed);
      hessian.noalias() += weighted * slopes.transpose();
      noise.noalias() +=
          (doubt + (first.saturated ? allowed * allowed : 0)) * weighted * weighted.transpose();
      pull += seen * weighted;
    });
    hessian(kExcess, kExcess) += with_excess ? 0 : 1;
    const Normal inverse = hessian.ldlt().solve(Normal::Identity());
    const Unknowns found = inverse * pull, errors = (inverse * noise * inverse).diagonal().cwiseSqrt();

    double flux = 0, moved = 0;
    for (std::size_t i = 0; i < N; ++i) {
      const Eigen::Vector3d own = found.template segment<3>(3 * i), error = errors.template segment<3>(3 * i);
      if (!(own[0] > 0 && error[0] > 0)) return {};
      Eigen::Vector2d move = own.tail<2>() / own[0];
      move /= std::max(1.0, 3 * move.norm() / fwhm);
      Star& star = points[i].star;
      star.flux = own[0];
      star.y += move[0];
      star.x += move[1];
      if (std::hypot(star.y - centre[kY], star.x - centre[kX]) > leash) return {};
      star.flux_error = error[0];
      star.y_error = error[1] / own[0];
      star.x_error = error[2] / own[0];
      flux += own[0];
      moved = std::max(moved, move.norm());
    }
    if (step == most_steps || (step > 1 && moved < 0.005))
      return Excess{found[kExcess] / flux, errors[kExcess] / flux};
  }
}

std::optional<Point> StarFitter::fitted(const Point& start) const {
  std::array points{start};
  return fit(points, false, kMostSteps) ? std::optional(points[0]) : std::nullopt;
}

std::optional<StarFitter::Excess> StarFitter::swelling(const Point& point) const {
  std::array points{point};
  const std::optional<Excess> laplacian = fit(points, true, kMostSteps);
  if (!laplacian) return {};
  // Blurring by a variance v adds v / 2 of the Laplacian.
  const double per_share = std::pow(optics_.fwhm() / 2.355, 2) / 2;
  return Excess{laplacian->share / per_share, laplacian->error / per_share};
}

/// Two places a FWHM apart, on the long axis of the brighter half of the light.
std::array<Point, 2> StarFitter::along_its_length(const Point& swollen) const {
  const Extent centre = nearest(swollen.star);
  const auto reach = static_cast<Index>(1.5 * optics_.fwhm() + 1);
  const auto for_each_seen = [&](const auto& visit) {
    for_each_near(others_.shape, centre, {0, reach, reach}, [&](const Extent& at) {
      if (!std::isnan(rest(at)))
        visit(Eigen::Vector3d(1, at[kY] - centre[kY], at[kX] - centre[kX]), rest(at));
    });
  };
  double least = INFINITY, most = -INFINITY;
  for_each_seen([&](const Eigen::Vector3d&, double seen) {
    least = std::min(least, seen);
    most = std::max(most, seen);
  });
  Eigen::Matrix3d moments = Eigen::Matrix3d::Zero();
  for_each_seen([&](const Eigen::Vector3d& place, double seen) {
    moments += std::max(seen - (least + most) / 2, 1e-9) * place * place.transpose();
  });
  moments /= moments(0, 0);
  const double y = moments(0, 1), x = moments(0, 2);
  const double angle =
      std::atan2(2 * (moments(1, 2) - y * x), moments(2, 2) - x * x - moments(1, 1) + y * y) / 2;
  const auto at = [&](double step) {
    return Point{
        {.x = centre[kX] + x + step * std::cos(angle), .y = centre[kY] + y + step * std::sin(angle)}};
  };
  return {at(-optics_.fwhm() / 2), at(optics_.fwhm() / 2)};
}

std::optional<std::array<Point, 2>> StarFitter::as_pair(const Point& swollen, double clutter) const {
  // Two knots of a galaxy also have a gap between them, but stand out less from the knots around.
  constexpr double kLeastSignificance = 12;
  if (swollen.star.flux < kLeastSignificance * clutter * swollen.star.flux_error) return {};
  std::array pair = along_its_length(swollen);
  if (!fit(pair, false, 2 * kMostSteps) ||
      distance(pair[0].star, pair[1].star) < kLeastApart * optics_.fwhm())
    return {};
  // A much fainter one may be an error of the PSF.
  if (const auto [faint, bright] = std::minmax(pair[0].star.flux, pair[1].star.flux); 5 * faint < bright)
    return {};
  // To first order, which overstates it: simulated galaxies have 1.6 or more between, and pairs 0.
  constexpr double kMostBetween = 1;
  std::array bridged = pair;
  const std::optional<Excess> between = fit(bridged, true, 1);
  if (!between || between->share + 2 * between->error > kMostBetween) return {};
  return pair;
}

}  // namespace proxlens::sky
