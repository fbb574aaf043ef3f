#include "sky/star_field.hpp"

#include <algorithm>
#include <cmath>

#include "core/statistics.hpp"
#include "sky/neighbours.hpp"
#include "sky/sweeps.hpp"

namespace proxlens::sky {
namespace {

/// Broadening is a source's excess of variance over the PSF's, as a fraction of the PSF's.
struct Parameters {
  static constexpr int kForcedPasses = 3;     // trades the fluxes of blends against time
  static constexpr double kMinKeptSnr = 3;    // below a new star's, so that marginal stars do not come and go
  static constexpr int kMinUnfittedSnr = 10;  // a brighter star survives a failed refit
  static constexpr double kExtendedBroadening = 0.1;  // less may be the PSF's own error
  static constexpr double kDuplicate = 0.5;           // FWHMs; closer stars have degenerate fluxes
  static constexpr double kMaxWingChiSquared = 3;     // of a saturated star whose wings are the PSF's
  static constexpr std::size_t kMisfitStars = 20;     // fainter ones show only the noise
  static constexpr double kMaxMisfit = 8;             // more would hide all but the brightest stars
  static constexpr float kPsfError = 0.04F;           // relative; more hides residuals, and nearby detail
  static constexpr float kWingError = 0.2F;           // added in the wings, which are less well known
  static constexpr float kWingLevel = 0.03F;          // the fraction of the peak at which they begin
};

}  // namespace

StarField::StarField(Context& context, Exposure& exposure, const Optics& optics)
    : context_(context), exposure_(exposure), optics_(optics), model_(exposure.intensity.shape.size) {
  const StarFitter fitter(exposure_, optics_, model_);
  for (const SaturatedStar& clipped : exposure.saturated_stars) {
    context.throw_if_cancelled();
    PointSource start{{.x = clipped.x, .y = clipped.y, .saturated = true}, clipped.radius + 1};
    const std::optional<PointSource> point = fitter.fit_single(start);
    if (point && point->star.chi_squared < Parameters::kMaxWingChiSquared &&
        point->star.flux + 2 * point->star.flux_error > clipped.light_above(point->sky)) {
      add_to_model(point->star, 1);
      sources_.push_back(*point);
    } else {
      start.star = clipped.inpaint(exposure_.intensity);
      inpainted_.push_back(start);
      // The plateau that is left has an edge that no PSF explains, and would ring.
      const Index reach = std::lround(clipped.radius + 2 * optics.fwhm());
      for_each_near(model_.shape, nearest_pixel(start.star), {0, reach, reach}, [&](const Extent& at) {
        if (const float error = Parameters::kWingError * exposure.intensity[at]; error > 0)
          exposure.variance[at] += error * error;
      });
    }
  }
}

void StarField::for_each_source(const std::function<void(Index)>& work) const {
  std::vector<Extent> places(sources_.size());
  double widest = 0;
  for (Index i = 0; i < std::ssize(places); ++i) {
    places[i] = nearest_pixel(sources_[i].star);
    widest = std::max(widest, sources_[i].saturated_radius);
  }
  sweep(context_, places,
        optics_.half_width() + StarFitter(exposure_, optics_, model_).reach() + std::lround(2 * widest),
        work);
}

void StarField::for_each_psf_pixel(const Star& star, const auto& visit) const {
  const Extent centre = nearest_pixel(star);
  const Index half_width = optics_.half_width(star.flux);
  const Stamp stamp(optics_.psf_at(star.y, star.x), star.y, star.x, centre, half_width);
  for_each_near(model_.shape, centre, {0, half_width, half_width},
                [&](const Extent& at) { visit(at, stamp[at]); });
}

void StarField::add_to_model(const Star& star, double sign) {
  const auto flux = static_cast<float>(sign * star.flux);
  if (star.flux > 0)
    for_each_psf_pixel(star, [&](const Extent& at, float intensity) { model_[at] += flux * intensity; });
}

void StarField::adopt(const std::vector<Star>& stars) {
  keeps_all_ = true;
  std::vector<PointSource*> saturated;
  sources_.reserve(sources_.size() + stars.size());
  for (std::vector<PointSource>* list : {&sources_, &inpainted_})
    for (PointSource& point : *list) saturated.push_back(&point);
  for (const Star& star : stars) {
    const auto own = std::ranges::find_if(saturated, [&](const PointSource* point) {
      return distance(point->star, star) < point->saturated_radius;
    });
    if (own == saturated.end()) {
      sources_.push_back({{.x = star.x, .y = star.y, .flux_error = INFINITY, .id = star.id}});
    } else {
      (*own)->star.id = star.id;
      saturated.erase(own);
    }
  }
  // The positions are held while blends share out their light.
  const StarFitter fitter(exposure_, optics_, model_);
  for (int pass = 0; pass < Parameters::kForcedPasses; ++pass) {
    for_each_source([&](Index i) {
      add_to_model(sources_[i].star, -1);
      sources_[i] = fitter.fit_flux(sources_[i]).value_or(sources_[i]);
      add_to_model(sources_[i].star, 1);
    });
  }
  refit(nullptr);
}

void StarField::refit(const Raster* smooth) {
  const StarFitter fitter(exposure_, optics_, model_, smooth);
  for_each_source([&](Index i) {
    PointSource& point = sources_[i];
    Star& star = point.star;
    add_to_model(star, -1);
    if (keeps_all_ && star.flux < kMinNewSnr * star.flux_error)
      point = fitter.fit_flux(point).value_or(point);
    else if (const std::optional<PointSource> refitted = fitter.fit_single(point))
      point = *refitted;
    else if (!keeps_all_ && !star.saturated && star.flux < Parameters::kMinUnfittedSnr * star.flux_error)
      star.flux = 0;
    if (!keeps_all_ && star.flux < Parameters::kMinKeptSnr * star.flux_error) star.flux = 0;
    add_to_model(star, 1);
  });
  if (!keeps_all_) merge_duplicates();
  measure_misfit();
}

void StarField::measure_misfit() {
  std::vector<Star> stars = this->stars();
  std::erase_if(stars, [](const Star& star) { return star.saturated; });
  if (stars.size() < Parameters::kMisfitStars / 2) return;
  const auto count = std::min(stars.size(), Parameters::kMisfitStars);
  std::ranges::partial_sort(stars, stars.begin() + static_cast<Index>(count), std::greater(), &Star::flux);
  std::vector<double> values(count);
  std::ranges::transform(std::span(stars).first(count), values.begin(), &Star::chi_squared);

  // Blends are among them, so the better fits count.
  const double factor = std::sqrt(quantile(values, 0.25));
  exposure_.psf_misfit =
      static_cast<float>(std::clamp(exposure_.psf_misfit * factor, 1.0, Parameters::kMaxMisfit));
}

bool StarField::is_ill_fitted() const { return exposure_.psf_misfit >= Parameters::kMaxMisfit; }

void StarField::merge_duplicates() {
  Neighbours earlier(Parameters::kDuplicate * optics_.fwhm());
  for (Index i = 0; i < std::ssize(sources_); ++i) {
    Star& star = sources_[i].star;
    if (star.flux == 0) continue;
    const std::vector<Index> twins = earlier.of(star);
    if (twins.empty()) {
      earlier.add(star, i);
      continue;
    }
    Star& twin = sources_[twins[0]].star;
    add_to_model(star, -1);
    add_to_model(twin, -1);
    twin.flux += star.flux;
    twin.y = std::lerp(twin.y, star.y, star.flux / twin.flux);
    twin.x = std::lerp(twin.x, star.x, star.flux / twin.flux);
    add_to_model(twin, 1);
    star.flux = 0;
  }
  std::erase_if(sources_, [](const PointSource& point) { return point.star.flux == 0; });
}

Raster StarField::psf_error() const {
  Raster sigma(model_.shape.size);
  const auto wings = static_cast<float>(Parameters::kWingLevel * std::ranges::max(optics_.central().taps));
  for_each_source([&](Index i) {
    const auto flux = static_cast<float>(std::max(sources_[i].star.flux, 0.0)) * exposure_.psf_misfit;
    for_each_psf_pixel(sources_[i].star, [&](const Extent& at, float intensity) {
      sigma[at] +=
          flux * (Parameters::kPsfError * intensity + Parameters::kWingError * std::min(intensity, wings));
    });
  });
  return sigma;
}

void StarField::finish(const Raster& smooth, const Raster& psf_error) {
  const StarFitter fitter(exposure_, optics_, model_, &smooth);
  for_each_source([&](Index i) {
    Star& star = sources_[i].star;
    if (star.flux <= 0) return;
    add_to_model(star, -1);
    if (const auto excess = star.saturated ? std::nullopt : fitter.broadening(sources_[i])) {
      star.sharpness = excess->fraction;
      star.extended = excess->fraction - 2 * excess->error > Parameters::kExtendedBroadening;
    }
    add_to_model(star, 1);

    double residual_flux = 0;
    for_each_psf_pixel(star, [&](const Extent& at, float intensity) {
      const double residual = exposure_.intensity[at] - model_[at] - smooth[at],
                   error_variance = psf_error[at] * psf_error[at];
      if (std::isnan(residual) || !(intensity > 0 && model_[at] > 0)) return;
      residual_flux += residual * error_variance / (error_variance + exposure_.variance[at]) *
                       std::min(star.flux * intensity / model_[at], 1.0);
    });
    star.flux = std::max(star.flux + residual_flux, star.flux / 2);
  });
}

std::vector<Star> StarField::stars() const {
  std::vector<Star> all;
  for (const std::vector<PointSource>* list : {&inpainted_, &sources_})
    std::ranges::transform(*list, std::back_inserter(all), &PointSource::star);
  return all;
}

}  // namespace proxlens::sky
