#include "sky/seeing/seeing.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/search.hpp"
#include "core/statistics.hpp"
#include "psf/psf.hpp"
#include "sky/seeing/harvest.hpp"

namespace proxlens::sky {
namespace {

/// How many widths from a star its light is fitted.
constexpr double kWidths = 3.5;

/// It is the wings that tell beta, so only the clearest stars are asked.
double fit_beta(std::span<const StarFit> stars) {
  constexpr std::size_t kMostStars = 30;
  constexpr double kLeast = 1.7, kMost = 200;
  const auto misfit = [&](double inverse) {
    double sum = 0;
    for (StarFit star : stars.first(std::min(stars.size(), kMostStars))) {
      star.profile.beta = 1 / inverse;
      sum += std::min(star.improve(StarFit::Shape::free, kWidths), 1e6);
    }
    return sum;
  };
  return 1 / minimise(misfit, 1 / kMost, 1 / kLeast, 0.004);
}

void refit(std::vector<StarFit>& stars, StarFit::Shape shape) {
  for (StarFit& star : stars) {
    StarFit improved = star;
    if (std::isfinite(improved.improve(shape, kWidths))) star = std::move(improved);
  }
}

struct Reading {
  double value = 0, variance = 0;
};

/// The weighted mean of those that are near the median, which leaves out a star's neighbours.
Reading robust_mean(std::vector<Reading>& readings) {
  if (readings.empty()) return {};
  const Reading middle = weighted_median(readings, &Reading::value,
                                         [](const Reading& one) { return 1 / std::sqrt(one.variance); });
  double weights = 0, sum = 0, squares = 0, count = 0;
  for (const auto& [value, variance] : readings) {
    if (std::pow(value - middle.value, 2) > 9 * (variance + middle.variance / readings.size())) continue;
    weights += 1 / variance;
    sum += value / variance;
    squares += value * value / variance;
    ++count;
  }
  const double scatter = (squares - sum * sum / weights) / std::max(count - 1, 1.0);
  return {sum / weights, std::max(scatter, count > 4 ? 0.3 : 1.0) / weights};
}

Raster significant_residual(const std::vector<StarFit>& stars, double fwhm) {
  constexpr double kAllowance = 0.02, kLeastSignificance = 3;
  const double radius = kWidths * fwhm + 1;
  const auto reach = static_cast<Index>(radius);
  std::vector<Raster> residuals;
  residuals.reserve(stars.size());
  for (const StarFit& star : stars) residuals.push_back(star.residual(reach));

  Raster mean(residuals[0].shape.size), significance = mean;
  const auto offset_of = [&](const Extent& at) { return Eigen::Vector2d(at[kY] - reach, at[kX] - reach); };
  std::vector<Reading> readings;
  for_each_position(mean.shape.size, [&](const Extent& at) {
    readings.clear();
    const auto add = [&](std::size_t i, const Extent& from) {
      const Moffat& profile = stars[i].profile;
      const double error =
          std::hypot(1 / stars[i].contrast(), kAllowance * profile(offset_of(at))) / profile.integral();
      if (!std::isnan(residuals[i][from])) readings.push_back({residuals[i][from], error * error});
    };
    for (std::size_t i = 0; i < stars.size(); ++i) add(i, at);
    // One star's wings can be told from its neighbours only by their symmetry.
    if (stars.size() == 1 && offset_of(at).norm() > 1.5 * fwhm)
      add(0, {0, 2 * reach - at[kY], 2 * reach - at[kX]});
    const auto [value, variance] = robust_mean(readings);
    mean[at] = static_cast<float>(value);
    significance[at] = variance > 0 ? static_cast<float>(value * value / variance) : 0;
  });
  significance = smoothed_in_plane(smoothed_in_plane(significance));
  for_each_position(mean.shape.size, [&](const Extent& at) {
    const double taper = std::clamp((radius - offset_of(at).norm()) / fwhm, 0.0, 1.0);
    mean[at] *= static_cast<float>(taper * std::max(1 - kLeastSignificance / significance[at], 0.0));
  });
  return mean;
}

}  // namespace

std::optional<Seeing> Seeing::measure(Context& context, const ImageReader& reader) {
  constexpr std::size_t kMostStars = 200;
  const Extent frame = reader.frames().shape().size;
  std::vector<StarFit> stars = harvest_objects(context, reader);
  if (stars.empty()) return {};
  ShapeField::of_the_stars(stars, frame);
  stars.resize(std::min(stars.size(), kMostStars));
  const double beta = fit_beta(stars);
  context.throw_if_cancelled();
  for (StarFit& star : stars) star.profile.beta = beta;
  refit(stars, StarFit::Shape::free);

  Seeing seeing(ShapeField::of_the_stars(stars, frame), frame);
  for (StarFit& star : stars) star.profile.spread = seeing.field_.spread_at(star.place());
  refit(stars, StarFit::Shape::fixed);
  seeing.beta_ = beta;
  seeing.residual_ = significant_residual(stars, stars[0].profile.fwhm());
  seeing.stars_ = std::ssize(stars);
  return seeing;
}

Index Seeing::size() const {
  constexpr double kLeftOut = 0.001;
  const Moffat middle{field_.spread_at({frame_[kY] / 2.0, frame_[kX] / 2.0}), beta_};
  const double reach = std::clamp(middle.radius_leaving(kLeftOut) * (varies() ? 1.2 : 1),
                                  kWidths * middle.fwhm(), 8 * middle.fwhm());
  return 2 * std::min<Index>(std::lround(reach), (std::min(frame_[kY], frame_[kX]) - 1) / 2) + 1;
}

Kernel Seeing::draw(const Eigen::Vector2d& place, Index size) const {
  const Moffat profile{field_.spread_at(place), beta_};
  // Wings that were cut off would leave a ring round a bright star. Lowered to meet zero, they leave a flat
  // glow.
  const Index beyond = size / 2 + 1;
  const double far = std::max<double>(beyond, kWidths * profile.fwhm());
  const double edge = std::max(profile({far, 0}), profile({0, far}));
  Raster taps({1, size, size});
  for_each_position(taps.shape.size, [&](const Extent& at) {
    const Index y = at[kY] - size / 2, x = at[kX] - size / 2;
    const Extent own{0, residual_.centre()[kY] + y, residual_.centre()[kX] + x};
    const double residual = residual_.shape.contains(own) ? residual_[own] : 0;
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
