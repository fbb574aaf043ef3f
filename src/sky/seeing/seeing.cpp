#include "sky/seeing/seeing.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/search.hpp"
#include "core/statistics.hpp"
#include "psf/psf.hpp"
#include "sky/seeing/psf_stars.hpp"

namespace proxlens::sky {
namespace {

struct Parameters {
  static constexpr double kFitRadius = 3.5;               // FWHMs; wider has more wings and neighbours
  static constexpr std::size_t kMaxStars = 200;           // trades the residual's noise against time
  static constexpr std::size_t kMaxStarsForBeta = 30;     // only stars of high S/N show their wings
  static constexpr double kMinBeta = 1.7;                 // the flux diverges as beta falls to 1
  static constexpr double kMaxBeta = 200;                 // practically a Gaussian
  static constexpr double kInverseBetaTolerance = 0.004;  // trades precision against time
  static constexpr double kFailedFitLoss = 1e6;           // finite, so that sums stay comparable
  static constexpr double kMinReducedChiSquare = 0.3;     // bounds the scatter of five stars or more
  static constexpr double kModelError = 0.02;             // keeps the brightest star from dominating
  static constexpr double kShrinkageThreshold = 3;        // in squared S/N; less lets noise in
  static constexpr double kTruncatedFlux = 0.001;         // trades photometry against kernel size
  static constexpr double kVaryingPsfMargin = 1.2;        // the PSF may be wider away from the centre
  static constexpr int kMaxKernelRadius = 8;              // FWHMs; bounds the kernel when beta is low
};

double fit_beta(std::span<const StarFit> stars) {
  const auto loss = [&](double inverse) {
    double sum = 0;
    for (StarFit star : stars.first(std::min(stars.size(), Parameters::kMaxStarsForBeta))) {
      star.profile.beta = 1 / inverse;
      sum += std::min(star.refine(StarFit::Shape::free, Parameters::kFitRadius), Parameters::kFailedFitLoss);
    }
    return sum;
  };
  return 1 / minimise(loss, 1 / Parameters::kMaxBeta, 1 / Parameters::kMinBeta,
                      Parameters::kInverseBetaTolerance);
}

void refit(std::vector<StarFit>& stars, StarFit::Shape shape) {
  for (StarFit& star : stars) {
    StarFit refined = star;
    if (std::isfinite(refined.refine(shape, Parameters::kFitRadius))) star = std::move(refined);
  }
}

struct Measurement {
  double value = 0, variance = 0;
};

/// The inverse-variance mean, clipped at 3 sigma about the median to reject neighbours.
Measurement clipped_mean(std::vector<Measurement>& measurements) {
  if (measurements.empty()) return {};
  const Measurement middle = weighted_median(
      measurements, &Measurement::value, [](const Measurement& one) { return 1 / std::sqrt(one.variance); });
  double weights = 0, sum = 0, squares = 0, count = 0;
  for (const auto& [value, variance] : measurements) {
    if (std::pow(value - middle.value, 2) > 9 * (variance + middle.variance / measurements.size())) continue;
    weights += 1 / variance;
    sum += value / variance;
    squares += value * value / variance;
    ++count;
  }
  const double scatter = (squares - sum * sum / weights) / std::max(count - 1, 1.0);
  return {sum / weights, std::max(scatter, count > 4 ? Parameters::kMinReducedChiSquare : 1.0) / weights};
}

Raster significant_residual(const std::vector<StarFit>& stars, double fwhm) {
  const double radius = Parameters::kFitRadius * fwhm + 1;
  const auto half_width = static_cast<Index>(radius);
  std::vector<Raster> residuals;
  residuals.reserve(stars.size());
  for (const StarFit& star : stars) residuals.push_back(star.residual(half_width));

  Raster mean(residuals[0].shape.size), significance = mean;
  const auto offset_of = [&](const Extent& at) {
    return Eigen::Vector2d(at[kY] - half_width, at[kX] - half_width);
  };
  std::vector<Measurement> measurements;
  for_each_position(mean.shape.size, [&](const Extent& at) {
    measurements.clear();
    const auto add = [&](std::size_t i, const Extent& from) {
      const Moffat& profile = stars[i].profile;
      const double error = std::hypot(1 / stars[i].snr(), Parameters::kModelError * profile(offset_of(at))) /
                           profile.integral();
      if (!std::isnan(residuals[i][from])) measurements.push_back({residuals[i][from], error * error});
    };
    for (std::size_t i = 0; i < stars.size(); ++i) add(i, at);
    // With one star, only point symmetry separates its wings from its neighbours.
    if (stars.size() == 1 && offset_of(at).norm() > 1.5 * fwhm)
      add(0, {0, 2 * half_width - at[kY], 2 * half_width - at[kX]});
    const auto [value, variance] = clipped_mean(measurements);
    mean[at] = static_cast<float>(value);
    significance[at] = variance > 0 ? static_cast<float>(value * value / variance) : 0;
  });
  significance = smoothed_in_plane(smoothed_in_plane(significance));
  for_each_position(mean.shape.size, [&](const Extent& at) {
    const double taper = std::clamp((radius - offset_of(at).norm()) / fwhm, 0.0, 1.0);
    mean[at] *=
        static_cast<float>(taper * std::max(1 - Parameters::kShrinkageThreshold / significance[at], 0.0));
  });
  return mean;
}

}  // namespace

std::optional<Seeing> Seeing::measure(Context& context, const ImageReader& reader) {
  const Extent frame = reader.frames().shape().size;
  std::vector<StarFit> stars = select_psf_stars(context, reader);
  if (stars.empty()) return {};
  ShapeField::fit_stellar_locus(stars, frame);
  stars.resize(std::min(stars.size(), Parameters::kMaxStars));
  const double beta = fit_beta(stars);
  context.throw_if_cancelled();
  for (StarFit& star : stars) star.profile.beta = beta;
  refit(stars, StarFit::Shape::free);

  Seeing seeing(ShapeField::fit_stellar_locus(stars, frame), frame);
  for (StarFit& star : stars) star.profile.shape_matrix = seeing.field_.shape_matrix_at(star.position());
  refit(stars, StarFit::Shape::fixed);
  seeing.beta_ = beta;
  seeing.residual_ = significant_residual(stars, stars[0].profile.fwhm());
  seeing.stars_ = std::ssize(stars);
  return seeing;
}

Index Seeing::size() const {
  const Moffat middle{field_.shape_matrix_at({frame_[kY] / 2.0, frame_[kX] / 2.0}), beta_};
  const double half_width = std::clamp(
      middle.enclosing_radius(Parameters::kTruncatedFlux) * (varies() ? Parameters::kVaryingPsfMargin : 1),
      Parameters::kFitRadius * middle.fwhm(), Parameters::kMaxKernelRadius * middle.fwhm());
  return 2 * std::min<Index>(std::lround(half_width), (std::min(frame_[kY], frame_[kX]) - 1) / 2) + 1;
}

Kernel Seeing::draw(const Eigen::Vector2d& position, Index size) const {
  const Moffat profile{field_.shape_matrix_at(position), beta_};
  // Subtract the edge value, so that truncation leaves a flat pedestal and no ring round a bright star.
  const Index beyond = size / 2 + 1;
  const double far = std::max<double>(beyond, Parameters::kFitRadius * profile.fwhm());
  const double edge = std::max(profile({far, 0}), profile({0, far}));
  Raster taps({1, size, size});
  for_each_position(taps.shape.size, [&](const Extent& at) {
    const Index y = at[kY] - size / 2, x = at[kX] - size / 2;
    const Extent table_at{0, residual_.centre()[kY] + y, residual_.centre()[kX] + x};
    const double residual = residual_.shape.contains(table_at) ? residual_[table_at] : 0;
    taps[at] = static_cast<float>(std::max((profile({y, x}) - edge) / profile.integral() + residual, 0.0));
  });
  Kernel kernel = to_kernel(taps);
  normalise(kernel, "the stars' PSF");
  return kernel;
}

std::vector<Kernel> Seeing::draw(Index rows, Index columns, Index size) const {
  std::vector<Kernel> cells;
  for_each_position({1, rows, columns}, [&](const Extent& at) {
    cells.push_back(
        draw({(at[kY] + 0.5) * frame_[kY] / rows - 0.5, (at[kX] + 0.5) * frame_[kX] / columns - 0.5}, size));
  });
  return cells;
}

}  // namespace proxlens::sky
