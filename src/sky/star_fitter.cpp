#include "sky/star_fitter.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

namespace proxlens::sky {
namespace {

struct Parameters {
  static constexpr int kMaxIterations = 6;             // for one star; a pair gets twice as many
  static constexpr double kCentroidTolerance = 0.005;  // pixels; trades astrometry against time
  static constexpr int kFitRadius = 2;                 // FWHMs; wider has more sky and more neighbours
  static constexpr double kFitRadiusPerCore = 1.5;     // in saturated radii: only the wings tell the flux
  static constexpr double kPsfError = 0.01;            // relative; keeps a bright core from dominating
  static constexpr double kSaturatedPsfError = 0.1;    // such a fit rests on the less certain wings
  static constexpr double kMomentRadius = 1.5;         // FWHMs; wider takes in neighbours
  static constexpr double kMinDeblendSnr = 12;         // two knots of a galaxy stand out less
  static constexpr int kMaxFluxRatio = 5;              // a fainter companion may be a PSF error
  static constexpr double kMaxBridgeFlux = 1;          // midway: 0 for pairs, 1.6 or more for galaxies
};

/// A star's Jacobian with respect to flux, flux * dy and flux * dx, by forward differences.
class StarJacobian {
 public:
  StarJacobian() = default;
  StarJacobian(const Raster& psf, const Star& star, const Extent& centre, Index half_width)
      : stamp(psf, star.y, star.x, centre, half_width),
        shifted_y_(psf, star.y + kDelta, star.x, centre, half_width),
        shifted_x_(psf, star.y, star.x + kDelta, centre, half_width) {}

  Eigen::Vector3d operator[](const Extent& at) const {
    return {stamp[at], (shifted_y_[at] - stamp[at]) / kDelta, (shifted_x_[at] - stamp[at]) / kDelta};
  }

  Stamp stamp;

 private:
  static constexpr double kDelta = 0.02;

  Stamp shifted_y_, shifted_x_;
};

double distance(const Star& a, const Star& b) { return std::hypot(a.y - b.y, a.x - b.x); }

}  // namespace

Stamp::Stamp(const Raster& psf, double y, double x, const Extent& centre, Index half_width)
    : intensity_(shifted_psf(psf, y - centre[kY], x - centre[kX], half_width)),
      corner_{0, centre[kY] - half_width, centre[kX] - half_width} {}

float Stamp::laplacian(const Extent& at) const {
  const float* middle = tap(at);
  const Index row = intensity_.shape.width();
  return middle[-1] + middle[1] + middle[-row] + middle[row] - 4 * *middle;
}

double StarFitter::residual(const Extent& at) const {
  return exposure_.intensity[at] - neighbours_[at] - (smooth_ ? (*smooth_)[at] : 0);
}

// Weighted Gauss-Newton, with sandwich errors. The excess term is the PSF's Laplacian for one source, and a
// third source midway for two.
template <std::size_t N>
std::optional<StarFitter::Excess> StarFitter::fit(std::array<PointSource, N>& points, bool with_excess,
                                                  int max_iterations) const {
  constexpr int kPlane = 3 * N, kExcess = kPlane + 3;
  using Unknowns = Eigen::Vector<double, kExcess + 1>;
  using Normal = Eigen::Matrix<double, kExcess + 1, kExcess + 1>;
  const Star &first = points.front().star, &last = points.back().star;
  const Star middle{.x = (first.x + last.x) / 2, .y = (first.y + last.y) / 2};
  const Extent centre = nearest_pixel(middle);
  const double fwhm = optics_.fwhm(), saturated_radius = points.front().saturated_radius,
               half_separation = distance(first, last) / 2;
  const double radius = Parameters::kFitRadius * fwhm + 1 + Parameters::kFitRadiusPerCore * saturated_radius +
                        half_separation,
               max_drift = fwhm / 2 + 1 + saturated_radius / 2 + half_separation;
  const auto half_width = static_cast<Index>(radius);
  const Raster psf = optics_.psf_at(middle.y, middle.x);
  const Stamp halfway = N > 1 && with_excess ? Stamp(psf, middle.y, middle.x, centre, half_width) : Stamp();
  for (int iteration = 1;; ++iteration) {
    std::array<StarJacobian, N> stars;
    for (std::size_t i = 0; i < N; ++i) stars[i] = {psf, points[i].star, centre, half_width + 1};
    Normal hessian = Normal::Zero(), noise = Normal::Zero();
    Unknowns rhs = Unknowns::Zero();
    for_each_near(neighbours_.shape, centre, {0, half_width, half_width}, [&](const Extent& at) {
      const double y = at[kY] - centre[kY], x = at[kX] - centre[kX], value = residual(at);
      if (std::isnan(value) || y * y + x * x > radius * radius) return;
      Unknowns jacobian;
      double psf_error = 0;
      for (std::size_t i = 0; i < N; ++i) {
        jacobian.template segment<3>(3 * i) = stars[i][at];
        psf_error += (first.saturated ? Parameters::kSaturatedPsfError : Parameters::kPsfError) *
                     points[i].star.flux * stars[i].stamp[at];
      }
      jacobian.template tail<4>() << 1, y, x,
          !with_excess ? 0
          : N > 1      ? halfway[at]
                       : stars[0].stamp.laplacian(at);
      const double variance =
          exposure_.variance[at] + std::pow(3 * Parameters::kPsfError * neighbours_[at], 2);
      const Unknowns weighted = jacobian / (variance + psf_error * psf_error);
      hessian.noalias() += weighted * jacobian.transpose();
      noise.noalias() +=
          (variance + (first.saturated ? psf_error * psf_error : 0)) * weighted * weighted.transpose();
      rhs += value * weighted;
    });
    hessian(kExcess, kExcess) += with_excess ? 0 : 1;
    const Normal inverse = hessian.ldlt().solve(Normal::Identity());
    const Unknowns solution = inverse * rhs, errors = (inverse * noise * inverse).diagonal().cwiseSqrt();

    double flux = 0, max_shift = 0;
    for (std::size_t i = 0; i < N; ++i) {
      const Eigen::Vector3d terms = solution.template segment<3>(3 * i),
                            error = errors.template segment<3>(3 * i);
      if (!(terms[0] > 0 && error[0] > 0)) return {};
      Eigen::Vector2d shift = terms.tail<2>() / terms[0];
      shift /= std::max(1.0, 3 * shift.norm() / fwhm);
      Star& star = points[i].star;
      star.flux = terms[0];
      star.y += shift[0];
      star.x += shift[1];
      if (std::hypot(star.y - centre[kY], star.x - centre[kX]) > max_drift) return {};
      star.flux_error = error[0];
      star.y_error = error[1] / terms[0];
      star.x_error = error[2] / terms[0];
      flux += terms[0];
      max_shift = std::max(max_shift, shift.norm());
    }
    if (iteration == max_iterations || (iteration > 1 && max_shift < Parameters::kCentroidTolerance))
      return Excess{solution[kExcess] / flux, errors[kExcess] / flux};
  }
}

std::optional<PointSource> StarFitter::fit_single(const PointSource& start) const {
  std::array points{start};
  return fit(points, false, Parameters::kMaxIterations) ? std::optional(points[0]) : std::nullopt;
}

std::optional<StarFitter::Excess> StarFitter::broadening(const PointSource& point) const {
  std::array points{point};
  const std::optional<Excess> laplacian = fit(points, true, Parameters::kMaxIterations);
  if (!laplacian) return {};
  // Blurring by a variance v adds v / 2 of the Laplacian.
  const double half_variance = std::pow(optics_.fwhm() / kFwhmPerSigma, 2) / 2;
  return Excess{laplacian->fraction / half_variance, laplacian->error / half_variance};
}

/// Initial positions for a pair: one FWHM apart, on the major axis of the intensity above half maximum.
std::array<PointSource, 2> StarFitter::split_along_major_axis(const PointSource& broadened) const {
  const Extent centre = nearest_pixel(broadened.star);
  const auto half_width = static_cast<Index>(Parameters::kMomentRadius * optics_.fwhm() + 1);
  const auto for_each_valid = [&](const auto& visit) {
    for_each_near(neighbours_.shape, centre, {0, half_width, half_width}, [&](const Extent& at) {
      if (!std::isnan(residual(at)))
        visit(Eigen::Vector3d(1, at[kY] - centre[kY], at[kX] - centre[kX]), residual(at));
    });
  };
  double lowest = INFINITY, highest = -INFINITY;
  for_each_valid([&](const Eigen::Vector3d&, double value) {
    lowest = std::min(lowest, value);
    highest = std::max(highest, value);
  });
  Eigen::Matrix3d moments = Eigen::Matrix3d::Zero();
  for_each_valid([&](const Eigen::Vector3d& position, double value) {
    moments += std::max(value - (lowest + highest) / 2, 1e-9) * position * position.transpose();
  });
  moments /= moments(0, 0);
  const double y = moments(0, 1), x = moments(0, 2);
  const double angle =
      std::atan2(2 * (moments(1, 2) - y * x), moments(2, 2) - x * x - moments(1, 1) + y * y) / 2;
  const auto at = [&](double step) {
    return PointSource{
        {.x = centre[kX] + x + step * std::cos(angle), .y = centre[kY] + y + step * std::sin(angle)}};
  };
  return {at(-optics_.fwhm() / 2), at(optics_.fwhm() / 2)};
}

std::optional<std::array<PointSource, 2>> StarFitter::deblend(const PointSource& broadened,
                                                              double confusion) const {
  if (broadened.star.flux < Parameters::kMinDeblendSnr * confusion * broadened.star.flux_error) return {};
  std::array pair = split_along_major_axis(broadened);
  if (!fit(pair, false, 2 * Parameters::kMaxIterations) ||
      distance(pair[0].star, pair[1].star) < kMinSeparation * optics_.fwhm())
    return {};
  if (const auto [faint, bright] = std::minmax(pair[0].star.flux, pair[1].star.flux);
      Parameters::kMaxFluxRatio * faint < bright)
    return {};
  std::array bridged = pair;
  const std::optional<Excess> between = fit(bridged, true, 1);
  if (!between || between->fraction + 2 * between->error > Parameters::kMaxBridgeFlux) return {};
  return pair;
}

}  // namespace proxlens::sky
