#include "sky/star_fitter.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "sky/cosmic_rays.hpp"
#include "sky/neighbours.hpp"

namespace proxlens::sky {
namespace {

struct Parameters {
  static constexpr int kMaxIterations = 6;            // for one star; a pair gets twice as many
  static constexpr double kCentroidTolerance = 0.02;  // pixels; a step leaves about its square
  static constexpr double kFluxTolerance =
      0.1;  // relative; the flux is linear, and only the weights follow it
  static constexpr float kNeighbourError = 0.03F;  // relative, of the light that was subtracted
  static constexpr float kMinNeighbourShare =
      0.4F;                                  // of the expected light: 0 round a hot pixel, 1 round a star
  static constexpr float kLoneSigma = 2.5F;  // of the light that is lacking; less deletes faint stars
  static constexpr float kTrackDarkShare = 0.2F;     // of the core's signal; a PSF's errors darken less
  static constexpr float kTrackEvidence = 3;         // for each dark pixel; noise gives a faint star under 2
  static constexpr int kFitRadius = 2;               // FWHMs; wider has more sky and more neighbours
  static constexpr double kFitRadiusPerCore = 1.5;   // in saturated radii: only the wings tell the flux
  static constexpr float kPsfError = 0.01F;          // relative; keeps a bright core from dominating
  static constexpr float kSaturatedPsfError = 0.1F;  // such a fit rests on the less certain wings
  static constexpr double kMomentRadius = 1.5;       // FWHMs; wider takes in neighbours
  static constexpr double kMinDeblendSnr = 12;       // two knots of a galaxy stand out less
  static constexpr int kMaxFluxRatio = 5;            // a fainter companion may be a PSF error
  static constexpr double kMaxBridgeFlux = 1;        // midway: 0 for pairs, 1.6 or more for galaxies
};

/// The step of the forward differences in a star's position, in pixels.
constexpr float kDelta = 0.02F;

/// The weighted least-squares solution of J u = b, and the inverse of its normal matrix.
template <int Unknowns>
struct LinearFit {
  using Jacobian = Eigen::Array<float, Eigen::Dynamic, Unknowns>;
  using Normal = Eigen::Matrix<double, Unknowns, Unknowns>;

  /// An unknown whose column is zero comes out as zero.
  LinearFit(const Jacobian& jacobian, const Eigen::ArrayXf& weights, const Eigen::ArrayXf& values)
      : inverse(gram(jacobian, weights).ldlt().solve(Normal::Identity())) {
    for (int i = 0; i < Unknowns; ++i) solution[i] = (jacobian.col(i) * weights * values).sum();
    solution = inverse * solution;
  }

  /// J' diag(weights) J
  static Normal gram(const Jacobian& jacobian, const Eigen::ArrayXf& weights) {
    Normal products;
    for (int i = 0; i < Unknowns; ++i)
      for (int j = 0; j <= i; ++j)
        products(i, j) = products(j, i) = (jacobian.col(i) * weights * jacobian.col(j)).sum();
    return products;
  }

  Normal inverse;
  Eigen::Vector<double, Unknowns> solution;
};

}  // namespace

/// The valid pixels of a disk, less the neighbours and the smooth component.
struct StarFitter::Aperture {
  Eigen::ArrayXf each(const auto& value) const {
    Eigen::ArrayXf found(pixels.size());
    std::ranges::transform(pixels, found.begin(), value);
    return found;
  }

  std::vector<Extent> pixels;
  /// From the centre.
  Eigen::ArrayXf y, x;
  Eigen::ArrayXf values, variances;
};

float StarFitter::residual(const Extent& at) const {
  return exposure_.intensity[at] - neighbours_[at] - (smooth_ ? (*smooth_)[at] : 0);
}

Index StarFitter::reach() const {
  return static_cast<Index>((Parameters::kFitRadius + 3) * optics_.fwhm()) + 4;
}

StarFitter::Aperture StarFitter::aperture(const Extent& centre, double radius) const {
  const auto half_width = static_cast<Index>(radius);
  Aperture disk;
  disk.pixels.reserve((2 * half_width + 1) * (2 * half_width + 1));
  for_each_near(neighbours_.shape, centre, {0, half_width, half_width}, [&](const Extent& at) {
    const Index y = at[kY] - centre[kY], x = at[kX] - centre[kX];
    if (y * y + x * x <= radius * radius && !std::isnan(exposure_.intensity[at])) disk.pixels.push_back(at);
  });
  disk.y = disk.each([&](const Extent& at) { return at[kY] - centre[kY]; });
  disk.x = disk.each([&](const Extent& at) { return at[kX] - centre[kX]; });
  disk.values = disk.each([&](const Extent& at) { return residual(at); });
  disk.variances = disk.each([&](const Extent& at) {
    const float error = Parameters::kNeighbourError * std::sqrt(exposure_.psf_misfit) * neighbours_[at];
    return exposure_.variance[at] + error * error;
  });
  return disk;
}

// Weighted Gauss-Newton in flux, flux * dy and flux * dx. The excess term is the PSF's Laplacian for one
// source, and a third source midway for two.
template <std::size_t N>
std::optional<StarFitter::Excess> StarFitter::fit(std::array<PointSource, N>& points, Terms terms,
                                                  int max_iterations) const {
  constexpr int kPlane = 3 * N, kExcess = kPlane + 3;
  using Fit = LinearFit<kExcess + 1>;
  const Star &first = points.front().star, &last = points.back().star;
  const Star middle{.x = (first.x + last.x) / 2, .y = (first.y + last.y) / 2};
  const Extent centre = nearest_pixel(middle);
  const double fwhm = optics_.fwhm(), saturated_radius = points.front().saturated_radius,
               half_separation = distance(first, last) / 2,
               spread = 1 + Parameters::kFitRadiusPerCore * saturated_radius + half_separation,
               radius = Parameters::kFitRadius * fwhm + spread,
               max_drift = fwhm / 2 + 1 + saturated_radius / 2 + half_separation;
  const Aperture disk = aperture(centre, radius);
  if (disk.values.size() <= kExcess + 1) return {};
  const LocalPsf psf = optics_.psf_at(middle.y, middle.x);
  const auto stamp_at = [&](double y, double x) {
    return Stamp(psf, y, x, centre, static_cast<Index>(radius) + 1);
  };
  const auto sampled = [&](const Stamp& stamp) {
    return disk.each([&](const Extent& at) { return stamp[at]; });
  };

  typename Fit::Jacobian jacobian = Fit::Jacobian::Zero(disk.values.size(), kExcess + 1);
  jacobian.col(kPlane) = 1;
  jacobian.col(kPlane + 1) = disk.y;
  jacobian.col(kPlane + 2) = disk.x;
  if (N > 1 && terms == Terms::excess) jacobian.col(kExcess) = sampled(stamp_at(middle.y, middle.x));
  for (int iteration = 1;; ++iteration) {
    Eigen::ArrayXf model = Eigen::ArrayXf::Zero(disk.values.size());
    for (std::size_t i = 0; i < N; ++i) {
      const Star& star = points[i].star;
      const Stamp stamp = stamp_at(star.y, star.x);
      const auto own = jacobian.col(3 * i) = sampled(stamp);
      model += static_cast<float>(star.flux) * own;
      if (terms == Terms::flux) continue;
      jacobian.col(3 * i + 1) = (sampled(stamp_at(star.y + kDelta, star.x)) - own) / kDelta;
      jacobian.col(3 * i + 2) = (sampled(stamp_at(star.y, star.x + kDelta)) - own) / kDelta;
      if (N == 1 && terms == Terms::excess)
        jacobian.col(kExcess) = disk.each([&](const Extent& at) { return stamp.laplacian(at); });
    }
    // A misfit that was measured counts as noise. It goes as photon noise does, which makes the flux the sum
    // of the light.
    const float misfit_variance =
        Parameters::kPsfError * Parameters::kPsfError * (exposure_.psf_misfit * exposure_.psf_misfit - 1);
    Eigen::ArrayXf variances = disk.variances + misfit_variance * model.maxCoeff() * model.abs();
    if (first.saturated) variances = disk.variances + (Parameters::kSaturatedPsfError * model).square();
    const Eigen::ArrayXf weights = (variances + (Parameters::kPsfError * model).square()).inverse();
    Eigen::ArrayXf misfit = disk.values - model;
    const Fit step(jacobian, weights, misfit);

    double flux = 0;
    bool has_settled = true;
    for (std::size_t i = 0; i < N; ++i) {
      Star& star = points[i].star;
      const double change = step.solution[3 * i];
      flux += star.flux += change;
      has_settled &= std::abs(change) < Parameters::kFluxTolerance * std::abs(star.flux);
      if (terms == Terms::flux) continue;
      if (!(star.flux > 0)) return {};
      Eigen::Vector2d shift = step.solution.template segment<2>(3 * i + 1) / star.flux;
      shift /= std::max(1.0, 3 * shift.norm() / fwhm);
      star.y += shift[0];
      star.x += shift[1];
      if (std::hypot(star.y - centre[kY], star.x - centre[kX]) > max_drift) return {};
      has_settled &= shift.norm() < Parameters::kCentroidTolerance;
    }
    if (iteration < max_iterations && !has_settled) continue;

    for (int i = 0; i <= kExcess; ++i) misfit -= static_cast<float>(step.solution[i]) * jacobian.col(i);
    const Eigen::ArrayXf is_core =
        (disk.y.square() + disk.x.square() <= static_cast<float>(std::pow(fwhm + spread, 2)))
            .template cast<float>();
    const double chi_squared =
        (is_core * weights * misfit.square()).sum() / std::max(is_core.sum() - kPlane, 1.0F);
    const Eigen::ArrayXf noise = variances * weights.square();
    const auto errors =
        (step.inverse * Fit::gram(jacobian, noise) * step.inverse).diagonal().cwiseSqrt().eval();
    for (std::size_t i = 0; i < N; ++i) {
      Star& star = points[i].star;
      if (!(errors[3 * i] > 0)) return {};
      points[i].sky = step.solution[kPlane];
      star.chi_squared = chi_squared;
      star.flux_error = errors[3 * i];
      if (terms == Terms::flux) continue;
      star.y_error = errors[3 * i + 1] / star.flux;
      star.x_error = errors[3 * i + 2] / star.flux;
    }
    return Excess{step.solution[kExcess] / flux, errors[kExcess] / flux};
  }
}

std::optional<PointSource> StarFitter::fit_single(const PointSource& start) const {
  std::array points{start};
  return fit(points, Terms::position, Parameters::kMaxIterations) ? std::optional(points[0]) : std::nullopt;
}

std::optional<PointSource> StarFitter::fit_flux(const PointSource& start) const {
  std::array points{start};
  return fit(points, Terms::flux, 2) ? std::optional(points[0]) : std::nullopt;
}

std::optional<Extent> StarFitter::lone_pixel(const PointSource& point) const {
  Aperture disk = aperture(nearest_pixel(point.star), 1.5);
  if (disk.values.size() < 2) return {};
  Index top = 0;
  const float height = (disk.values -= static_cast<float>(point.sky)).maxCoeff(&top);
  // No fit is more significant than the one pixel that it rests on.
  if (2 * height * height < disk.variances[top] * std::pow(point.star.flux / point.star.flux_error, 2))
    return {};
  const Stamp stamp(optics_.psf_at(point.star.y, point.star.x), point.star.y, point.star.x,
                    nearest_pixel(point.star), 1);
  Eigen::ArrayXf expected = disk.each([&](const Extent& at) { return stamp[at]; });
  expected *= height / expected[top];
  expected[top] = 0;
  const float wanted = expected.square().sum(), found = (expected * disk.values).sum(),
              noise = std::sqrt((expected.square() * disk.variances).sum());
  const bool is_lone =
      found < std::min(Parameters::kMinNeighbourShare * wanted, wanted - Parameters::kLoneSigma * noise);
  return is_lone ? std::optional(disk.pixels[top]) : std::nullopt;
}

std::vector<Extent> StarFitter::defects(const PointSource& point) const {
  if (is_solid(exposure_.intensity, exposure_.variance, nearest_pixel(point.star))) return {};
  if (const std::optional<Extent> pixel = lone_pixel(point)) return {*pixel};
  // A cosmic ray's track leaves much of the core dark.
  const Star& star = point.star;
  const Aperture disk = aperture(nearest_pixel(star), optics_.fwhm());
  const Stamp stamp(optics_.psf_at(star.y, star.x), star.y, star.x, nearest_pixel(star),
                    std::lround(optics_.fwhm()));
  const Eigen::ArrayXf noise = disk.variances.sqrt(),
                       found = (disk.values - static_cast<float>(point.sky)) / noise,
                       expected = static_cast<float>(star.flux) *
                                  disk.each([&](const Extent&at) { return stamp[at]; }) / noise,
                       is_dark = (found < Parameters::kMinNeighbourShare * expected).cast<float>();
  // The second sum is the fall in chi-squared if those pixels are sky.
  if ((is_dark * expected.square()).sum() < Parameters::kTrackDarkShare * expected.square().sum() ||
      (is_dark * expected * (expected - 2 * found)).sum() <
          Parameters::kTrackEvidence * std::max(is_dark.sum(), 10.0F))
    return {};
  std::vector<Extent> lit;
  for (Index i = 0; i < found.size(); ++i)
    if (found[i] > Parameters::kLoneSigma) lit.push_back(disk.pixels[i]);
  return lit;
}

std::optional<StarFitter::Excess> StarFitter::broadening(const PointSource& point) const {
  std::array points{point};
  const std::optional<Excess> laplacian = fit(points, Terms::excess, Parameters::kMaxIterations);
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
  if (!fit(pair, Terms::position, 2 * Parameters::kMaxIterations) ||
      distance(pair[0].star, pair[1].star) < kMinSeparation * optics_.fwhm())
    return {};
  if (const auto [faint, bright] = std::minmax(pair[0].star.flux, pair[1].star.flux);
      Parameters::kMaxFluxRatio * faint < bright)
    return {};
  std::array bridged = pair;
  const std::optional<Excess> between = fit(bridged, Terms::excess, 1);
  if (!between || between->fraction + 2 * between->error > Parameters::kMaxBridgeFlux) return {};
  return pair;
}

}  // namespace proxlens::sky
