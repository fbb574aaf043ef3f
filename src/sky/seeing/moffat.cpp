#include "sky/seeing/moffat.hpp"

#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <cmath>
#include <numbers>

#include "core/statistics.hpp"

namespace proxlens::sky {
namespace {

double steepness(double beta) { return std::exp2(1 / beta) - 1; }

}  // namespace

double Moffat::operator()(const Eigen::Vector2d& offset) const {
  return std::pow(1 + steepness(beta) * offset.dot(spread.inverse() * offset), -beta);
}

double Moffat::fwhm() const { return 2 * std::pow(spread.determinant(), 0.25); }

double Moffat::integral() const {
  return std::numbers::pi * std::sqrt(spread.determinant()) / (steepness(beta) * (beta - 1));
}

double Moffat::radius_leaving(double share) const {
  return fwhm() / 2 * std::sqrt((std::pow(share, 1 / (1 - beta)) - 1) / steepness(beta));
}

Eigen::Vector2d StarFit::from_centre(const Extent& at) const {
  return {at[kY] - stamp.centre()[kY], at[kX] - stamp.centre()[kX]};
}

// Gauss and Newton's method, on Cauchy's loss.
double StarFit::improve(Shape shape, double widths) {
  constexpr int kSteps = 6;
  // No profile is truer than this share, and the star's own photons are noisy too.
  constexpr double kAllowance = 0.03, kOutlier = 3;
  using Unknowns = Eigen::Vector<double, 9>;
  const double radius = widths * profile.fwhm() + 1, k = steepness(profile.beta);
  const auto reach = static_cast<Index>(radius);
  double misfit = 0;
  std::vector<double> errors_around;
  for (int step = 0; step < kSteps; ++step) {
    const Eigen::Matrix2d inverse = profile.spread.inverse();
    Eigen::Matrix<double, 9, 9> hessian = Eigen::Matrix<double, 9, 9>::Zero();
    Unknowns pull = Unknowns::Zero();
    misfit = 0;
    errors_around.clear();
    for_each_near(stamp.shape, stamp.centre(), {0, reach, reach}, [&](const Extent& at) {
      const Eigen::Vector2d where = from_centre(at), turned = inverse * (where - offset);
      if (std::isnan(stamp[at]) || where.squaredNorm() > radius * radius) return;
      const double base = 1 + k * (where - offset).dot(turned), height = std::pow(base, -profile.beta);
      const double star = peak * height, fall = star * profile.beta * k / base;
      const double error = stamp[at] - star - plane.dot(Eigen::Vector3d(1, where[0], where[1]));
      // The first steps are still far off in the core.
      const double allowed = star * (step < 2 ? 5 * kAllowance : kAllowance);
      const double variance = clutter * clutter + allowed * allowed;
      const double oddness = error * error / (kOutlier * kOutlier * variance);
      const Unknowns slopes{height,
                            2 * fall * turned[0],
                            2 * fall * turned[1],
                            1,
                            where[0],
                            where[1],
                            fall * turned[0] * turned[0],
                            2 * fall * turned[0] * turned[1],
                            fall * turned[1] * turned[1]};
      const Unknowns weighted = slopes / (variance * (1 + oddness));
      hessian.noalias() += weighted * slopes.transpose();
      pull += error * weighted;
      misfit += std::log1p(oddness);
      if (height < 0.1) errors_around.push_back(std::abs(error));
    });
    if (errors_around.size() < 8) return INFINITY;
    hessian.diagonal().tail<3>() *= shape == Shape::fixed ? 1e12 : 1;
    Unknowns change = hessian.ldlt().solve(pull);
    change /= std::max({1.0, 3 * change.segment<2>(1).norm() / profile.fwhm(),
                        4 * change.tail<3>().norm() / profile.spread.trace()});
    peak += change[0];
    offset += change.segment<2>(1);
    plane += change.segment<3>(3);
    profile.spread += Eigen::Matrix2d{{change[6], change[7]}, {change[7], change[8]}};
    const bool is_a_star = peak > 0 && profile.spread(0, 0) > 0 && profile.spread.determinant() > 1e-3;
    if (!is_a_star || !(offset.norm() < radius / 2)) return INFINITY;
  }
  clutter = std::max(median(errors_around) / 0.6745, 1e-4 * peak);
  return misfit;
}

Raster StarFit::residual(Index reach) const {
  Raster left = stamp;
  for_each_position(stamp.shape.size, [&](const Extent& at) {
    const Eigen::Vector2d where = from_centre(at);
    const double fit = peak * profile(where - offset) + plane.dot(Eigen::Vector3d(1, where[0], where[1]));
    left[at] =
        std::isnan(stamp[at]) ? 0 : static_cast<float>((stamp[at] - fit) / (peak * profile.integral()));
  });
  const auto along = [&](int axis) {
    return resampling(stamp.shape.size[axis], 2 * reach + 1,
                      stamp.centre()[axis] + offset[axis - kY] - reach);
  };
  Raster centred = remap({resampling(1, 1, 0), along(kY), along(kX)}, left);
  for_each_position(centred.shape.size, [&](const Extent& at) {
    const Extent from{0, stamp.centre()[kY] + std::lround(offset[0]) + at[kY] - reach,
                      stamp.centre()[kX] + std::lround(offset[1]) + at[kX] - reach};
    if (!stamp.shape.contains(from) || std::isnan(stamp[from])) centred[at] = NAN;
  });
  return centred;
}

}  // namespace proxlens::sky
