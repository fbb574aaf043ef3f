#include "sky/star_field.hpp"

#include <algorithm>
#include <cmath>

#include "sky/detection.hpp"

namespace proxlens::sky {
namespace {

/// Broadening is a source's excess of variance over the PSF's, as a fraction of the PSF's.
struct Parameters {
  static constexpr double kMinNewSnr = 4.5;           // trades completeness against spurious stars
  static constexpr double kMinKeptSnr = 3;            // lower, so that marginal stars do not come and go
  static constexpr int kMinUnfittedSnr = 10;          // a brighter star survives a failed refit
  static constexpr double kMaxBroadening = 0.33;      // a broader source is left to the smooth component
  static constexpr double kDeblendBroadening = 0.08;  // trades close pairs against time
  static constexpr double kMinBroadening = -1.2;      // less is a cosmic ray: -1 is a source of no width
  static constexpr float kPsfError = 0.04F;           // relative; more hides residuals, and nearby detail
  static constexpr float kWingError = 0.2F;           // added in the wings, which are less well known
  static constexpr float kWingLevel = 0.03F;          // the fraction of the peak at which they begin
};

}  // namespace

StarField::StarField(Exposure& exposure, const Optics& optics)
    : exposure_(exposure), optics_(optics), model_(exposure.intensity.shape.size) {
  const StarFitter fitter(exposure_, optics_, model_);
  for (const auto& [y, x, radius, core] : exposure.saturated_stars) {
    const std::optional<PointSource> point =
        fitter.fit_single({{.x = x, .y = y, .saturated = true}, radius + 1});
    if (!point) continue;
    add_to_model(point->star, 1);
    sources_.push_back(*point);
  }
}

void StarField::for_each_psf_pixel(const Star& star, const auto& visit) const {
  exposure_.poll();
  const Extent centre = nearest_pixel(star);
  const Index half_width = optics_.half_width();
  const Stamp stamp(optics_.psf_at(star.y, star.x), star.y, star.x, centre, half_width);
  for_each_near(model_.shape, centre, {0, half_width, half_width},
                [&](const Extent& at) { visit(at, stamp[at]); });
}

void StarField::add_to_model(const Star& star, double sign) {
  const auto flux = static_cast<float>(sign * star.flux);
  for_each_psf_pixel(star, [&](const Extent& at, float intensity) { model_[at] += flux * intensity; });
}

void StarField::mask_as_cosmic_ray(const Star& star) {
  const auto half_width = static_cast<Index>(optics_.fwhm() / 4 + 1);
  for_each_near(model_.shape, nearest_pixel(star), {0, half_width, half_width},
                [&](const Extent& at) { exposure_.intensity[at] = NAN; });
}

void StarField::detect_and_add(Backend& backend) {
  Raster residual = exposure_.intensity;
  combine(residual, model_, std::minus());
  const std::vector<Detection> detections =
      detect(backend, std::move(residual), model_, exposure_.variance, optics_.fwhm());

  const double min_separation = kMinSeparation * optics_.fwhm();
  std::vector<bool> is_reserved(model_.shape.pixels());
  const auto reserve = [&](const PointSource& point) {
    const double radius = min_separation + point.saturated_radius;
    const auto half_width = static_cast<Index>(radius + 1);
    const Extent centre = nearest_pixel(point.star);
    for_each_near(model_.shape, centre, {0, half_width, half_width}, [&](const Extent& at) {
      if (std::hypot(at[kY] - point.star.y, at[kX] - point.star.x) < radius)
        is_reserved[model_.shape.offset(0, at)] = true;
    });
  };
  const auto is_free = [&](const Extent& at) {
    return !model_.shape.contains(at) || !is_reserved[model_.shape.offset(0, at)];
  };
  std::ranges::for_each(sources_, reserve);

  const auto add = [&](const PointSource& point) {
    add_to_model(point.star, 1);
    reserve(point);
    sources_.push_back(point);
  };
  const StarFitter fitter(exposure_, optics_, model_);
  for (const Detection& peak : detections) {
    exposure_.poll();
    if (!is_free(peak.at)) continue;
    const std::optional<PointSource> point =
        fitter.fit_single({{.x = static_cast<double>(peak.at[kX]), .y = static_cast<double>(peak.at[kY])}});
    if (!point || !is_free(nearest_pixel(point->star))) continue;
    if (point->star.flux < Parameters::kMinNewSnr * point->star.flux_error) continue;
    const auto broadening = fitter.broadening(*point);
    const double broadened =
        broadening ? broadening->fraction - peak.confusion * broadening->error : INFINITY;
    const auto pair =
        broadened > Parameters::kDeblendBroadening ? fitter.deblend(*point, peak.confusion) : std::nullopt;
    if (pair && std::ranges::all_of(
                    *pair, [&](const PointSource& one) { return is_free(nearest_pixel(one.star)); })) {
      std::ranges::for_each(*pair, add);
    } else if (broadening && broadened <= Parameters::kMaxBroadening) {
      if (broadening->fraction + 3 * peak.confusion * broadening->error < Parameters::kMinBroadening)
        mask_as_cosmic_ray(point->star);
      else
        add(*point);
    }
  }
}

void StarField::refit(const Raster* smooth) {
  const StarFitter fitter(exposure_, optics_, model_, smooth);
  for (PointSource& point : sources_) {
    add_to_model(point.star, -1);
    if (const std::optional<PointSource> refitted = fitter.fit_single(point))
      point = *refitted;
    else if (!point.star.saturated && point.star.flux < Parameters::kMinUnfittedSnr * point.star.flux_error)
      point.star.flux = 0;
    if (point.star.flux < Parameters::kMinKeptSnr * point.star.flux_error) point.star.flux = 0;
    add_to_model(point.star, 1);
  }
  std::erase_if(sources_, [](const PointSource& point) { return point.star.flux == 0; });
}

Raster StarField::psf_error() const {
  Raster sigma(model_.shape.size);
  const auto wings = static_cast<float>(Parameters::kWingLevel * std::ranges::max(optics_.central().taps));
  for (const PointSource& point : sources_) {
    const auto flux = static_cast<float>(point.star.flux);
    for_each_psf_pixel(point.star, [&](const Extent& at, float intensity) {
      sigma[at] +=
          flux * (Parameters::kPsfError * intensity + Parameters::kWingError * std::min(intensity, wings));
    });
  }
  return sigma;
}

void StarField::add_residual_flux(const Raster& smooth, const Raster& psf_error) {
  for (PointSource& point : sources_) {
    double residual_flux = 0;
    for_each_psf_pixel(point.star, [&](const Extent& at, float intensity) {
      const double residual = exposure_.intensity[at] - model_[at] - smooth[at],
                   error_variance = psf_error[at] * psf_error[at];
      if (std::isnan(residual) || !(intensity > 0 && model_[at] > 0)) return;
      residual_flux += residual * error_variance / (error_variance + exposure_.variance[at]) *
                       std::min(point.star.flux * intensity / model_[at], 1.0);
    });
    point.star.flux = std::max(point.star.flux + residual_flux, point.star.flux / 2);
  }
}

void StarField::render(double fwhm, Raster& image) const {
  const double sigma_squared = std::pow(fwhm / 2.3548, 2);
  const auto half_width = static_cast<Index>(2.5 * fwhm + 1);
  for (const PointSource& point : sources_) {
    const Star& star = point.star;
    // Normalise by the discrete sum, which for a narrow Gaussian differs from the integral.
    const auto sum_along = [&](double position) {
      double sum = 0;
      for (Index i = -half_width; i <= half_width; ++i)
        sum += std::exp(-std::pow(std::round(position) + i - position, 2) / (2 * sigma_squared));
      return sum;
    };
    const double peak = star.flux / (sum_along(star.y) * sum_along(star.x));
    for_each_near(image.shape, nearest_pixel(star), {0, half_width, half_width}, [&](const Extent& at) {
      const double squared = std::pow(at[kY] - star.y, 2) + std::pow(at[kX] - star.x, 2);
      image[at] += static_cast<float>(peak * std::exp(-squared / (2 * sigma_squared)));
    });
  }
}

std::vector<Star> StarField::stars() const {
  std::vector<Star> all(sources_.size());
  std::ranges::transform(sources_, all.begin(), &PointSource::star);
  return all;
}

}  // namespace proxlens::sky
