#include "sky/seeing/seeing.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/search.hpp"
#include "core/statistics.hpp"
#include "psf/psf.hpp"
#include "sky/neighbours.hpp"
#include "sky/seeing/psf_stars.hpp"
#include "sky/star_field.hpp"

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
  static constexpr double kWellSampled = 2.6;   // the FWHM from which interpolation is good to a percent
  static constexpr Index kFineRadius = 5;       // pixels; the wings beyond are smooth
  static constexpr double kFewStarsRadius = 2;  // FWHMs; the table of a star or two has only their core
  static constexpr int kMaxKernelRadius = 8;    // FWHMs; bounds the kernel when beta is low
};

double fit_beta(Context& context, std::span<const StarFit> stars) {
  std::vector<double> losses(std::min(stars.size(), Parameters::kMaxStarsForBeta));
  const auto loss = [&](double inverse) {
    context.parallel_for(std::ssize(losses), [&](Index i) {
      StarFit star = stars[i];
      star.profile.beta = 1 / inverse;
      losses[i] =
          std::min(star.refine(StarFit::Shape::free, Parameters::kFitRadius), Parameters::kFailedFitLoss);
    });
    return std::reduce(losses.begin(), losses.end());
  };
  return 1 / minimise(loss, 1 / Parameters::kMaxBeta, 1 / Parameters::kMinBeta,
                      Parameters::kInverseBetaTolerance);
}

void refit(Context& context, std::vector<StarFit>& stars, StarFit::Shape shape) {
  context.parallel_for(std::ssize(stars), [&](Index i) {
    StarFit refined = stars[i];
    if (std::isfinite(refined.refine(shape, Parameters::kFitRadius))) stars[i] = std::move(refined);
  });
}

/// Takes the other stars out of a stamp, if its own is found as one.
void subtract_neighbours(Context& context, const Optics& optics, StarFit& star) {
  const auto unit = static_cast<float>(star.residual_rms);
  Exposure exposure{.intensity = star.stamp, .variance = star.stamp};
  for (float& value : exposure.intensity.values)
    value = (value - static_cast<float>(star.sky_plane[0])) / unit;
  std::ranges::fill(exposure.variance.values, 1);
  StarField field(context, exposure, optics);
  field.find();

  const Extent centre = star.stamp.centre();
  const Star own{.x = centre[kX] + star.offset[1], .y = centre[kY] + star.offset[0]};
  std::vector<Star> others = field.stars();
  if (std::erase_if(others, [&](const Star& other) { return distance(other, own) < optics.fwhm() / 2; }) != 1)
    return;
  for (const Star& other : others) {
    const Stamp stamp(optics.psf_at(0, 0), other.y, other.x, centre, centre[kX]);
    for_each_position(star.stamp.shape.size, [&](const Extent& at) {
      const float light = unit * static_cast<float>(other.flux) * stamp[at];
      star.stamp[at] -= light;
      // What is left under a bright neighbour is mostly the error of its fit.
      if (light > std::max<double>(star.peak * star.profile(Eigen::Vector2d(at[kY] - own.y, at[kX] - own.x)),
                                   unit / Parameters::kModelError))
        star.stamp[at] = NAN;
    });
  }
}

/// A crater or a knot is no clearer than the structure round it.
bool stands_out(const StarFit& star) {
  constexpr double kClearSnr = 20, kPlainSky = 3;
  std::vector<float> noise{0};
  for_each_position({1, star.stamp.shape.height() - 2, star.stamp.shape.width() - 2}, [&](const Extent& at) {
    const float value = std::abs(mixed_second_difference(star.stamp, at[kY] + 1, at[kX] + 1)) / 6;
    if (!std::isnan(value)) noise.push_back(value);
  });
  return star.snr() > kClearSnr || star.residual_rms < kPlainSky * median(noise) / kMadPerSigma;
}

/// Whether there are enough stars of like weight to outvote a companion, which would pass for a part of the
/// PSF.
bool can_reject_companions(const std::vector<StarFit>& stars) {
  constexpr Index kVoters = 3;
  constexpr double kLeastWeight = 0.1;
  const double best = std::ranges::max(stars, {}, &StarFit::snr).snr();
  return std::ranges::count_if(
             stars, [&](const StarFit& star) { return star.snr() > kLeastWeight * best; }) >= kVoters;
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

/// At whole pixels from the point `phase`, by which it is off the stars' centres.
Raster significant_residual(const std::vector<StarFit>& stars, double fwhm, const Eigen::Vector2d& phase) {
  const double radius = Parameters::kFitRadius * fwhm + 1;
  const auto half_width = static_cast<Index>(radius);
  std::vector<Raster> residuals;
  residuals.reserve(stars.size());
  for (const StarFit& star : stars) residuals.push_back(star.residual(half_width, phase));

  Raster mean(residuals[0].shape.size), variances = mean;
  std::vector<float> rim{0};
  const auto offset_of = [&](const Extent& at) {
    return Eigen::Vector2d(at[kY] - half_width + phase[0], at[kX] - half_width + phase[1]);
  };
  std::vector<Measurement> measurements;
  for_each_position(mean.shape.size, [&](const Extent& at) {
    measurements.clear();
    for (std::size_t i = 0; i < stars.size(); ++i) {
      const Moffat& profile = stars[i].profile;
      const double error = std::hypot(1 / stars[i].snr(), Parameters::kModelError * profile(offset_of(at))) /
                           profile.integral();
      if (!std::isnan(residuals[i][at])) measurements.push_back({residuals[i][at], error * error});
    }
    const auto [value, variance] = clipped_mean(measurements);
    mean[at] = static_cast<float>(value);
    variances[at] = static_cast<float>(variance);
    if (variance > 0 && offset_of(at).norm() > radius - fwhm) rim.push_back(mean[at]);
  });
  // A profile that does not fit, as of a defocused star, has biased the sky.
  const float pedestal = median(rim);
  for (float& value : mean.values) value -= pedestal;
  combine(variances, mean,
          [](float variance, float value) { return variance > 0 ? value * value / variance : 0; });
  const double trusted = can_reject_companions(stars) ? radius : Parameters::kFewStarsRadius * fwhm;
  const Raster significance = smoothed_in_plane(smoothed_in_plane(variances));
  for_each_position(mean.shape.size, [&](const Extent& at) {
    const double taper = std::clamp((trusted - offset_of(at).norm()) / fwhm, 0.0, 1.0);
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
  if (std::ranges::none_of(stars, stands_out)) return {};
  stars.resize(std::min(stars.size(), Parameters::kMaxStars));
  std::vector<StarFit> blended = stars;
  Seeing rough = fit(context, stars, frame, stars[0].profile.beta);
  if (!can_reject_companions(stars)) rough.residuals_ = {};
  const Kernel fine = rough.draw_fine(rough.fine_size());
  constexpr Index kBatch = 16;
  context.side_by_side(ceil_div(std::ssize(blended), kBatch), [&](Context& lane, Index batch) {
    // Stamps are too small for any other back end, and a plan is the same for all.
    Context own({.backend = "cpu", .threads = 1});
    own.should_cancel = [&] { return lane.cancelled(); };
    for (Index i = batch * kBatch; i < std::min((batch + 1) * kBatch, std::ssize(blended)); ++i) {
      const Kernel psf = rough.sampled(blended[i].position(), blended[i].stamp.shape.width());
      subtract_neighbours(own, Optics(PsfField(psf), rough.varies() ? Kernel() : fine), blended[i]);
    }
  });
  return fit(context, blended, frame, fit_beta(context, blended));
}

Seeing Seeing::of_width(double fwhm, double beta, const Extent& frame) {
  Seeing seeing(ShapeField::round(fwhm, frame), frame);
  seeing.beta_ = beta;
  return seeing;
}

Seeing Seeing::fit(Context& context, std::vector<StarFit>& stars, const Extent& frame, double beta) {
  for (StarFit& star : stars) star.profile.beta = beta;
  refit(context, stars, StarFit::Shape::free);

  Seeing seeing(ShapeField::fit_stellar_locus(stars, frame), frame);
  for (StarFit& star : stars) star.profile.shape_matrix = seeing.field_.shape_matrix_at(star.position());
  refit(context, stars, StarFit::Shape::fixed);
  seeing.beta_ = beta;
  seeing.stars_ = std::ssize(stars);
  context.parallel_for(seeing.fine_size() > 1 ? 4 : 1, [&](Index phase) {
    seeing.residuals_[phase] =
        significant_residual(stars, stars[0].profile.scale(), Eigen::Vector2d(phase / 2, phase % 2) / 2);
  });
  return seeing;
}

Index Seeing::fine_size() const {
  const double fwhm = Moffat{field_.shape_matrix_at(middle())}.fwhm();
  return fwhm < Parameters::kWellSampled ? 4 * Parameters::kFineRadius + 1 : 1;
}

Index Seeing::size() const {
  const Moffat middle{field_.shape_matrix_at(this->middle()), beta_};
  const double half_width = std::clamp(
      middle.enclosing_radius(Parameters::kTruncatedFlux) * (varies() ? Parameters::kVaryingPsfMargin : 1),
      Parameters::kFitRadius * middle.scale(), Parameters::kMaxKernelRadius * middle.scale());
  return 2 * std::min<Index>(std::lround(half_width), (std::min(frame_[kY], frame_[kX]) - 1) / 2) + 1;
}

Kernel Seeing::sampled(const Eigen::Vector2d& position, Index size, Index oversampling) const {
  const Moffat profile{field_.shape_matrix_at(position), beta_};
  // Subtract the edge value, so that truncation leaves a flat pedestal and no ring round a bright star.
  const Index beyond = (oversampling > 1 ? this->size() : size) / 2 + 1;
  const double far = std::max<double>(beyond, Parameters::kFitRadius * profile.fwhm());
  const double edge = std::max(profile({far, 0}), profile({0, far}));
  Raster taps({1, size, size});
  for_each_position(taps.shape.size, [&](const Extent& at) {
    const Index y = at[kY] - size / 2, x = at[kX] - size / 2, down = wrap(y, oversampling),
                across = wrap(x, oversampling);
    const Raster& table = residuals_[2 * down + across];
    const Extent entry{0, table.centre()[kY] + (y - down) / oversampling,
                       table.centre()[kX] + (x - across) / oversampling};
    const double residual = !table.values.empty() && table.shape.contains(entry) ? table[entry] : 0;
    taps[at] = static_cast<float>(std::max(
        (profile(Eigen::Vector2d(y, x) / oversampling) - edge) / profile.integral() + residual, 0.0));
  });
  Kernel kernel = to_kernel(taps);
  normalise(kernel, "the stars' PSF");
  return kernel;
}

std::vector<Kernel> Seeing::draw(Index rows, Index columns, Index size) const {
  std::vector<Kernel> cells;
  for_each_position({1, rows, columns}, [&](const Extent& at) {
    cells.push_back(sampled(
        {(at[kY] + 0.5) * frame_[kY] / rows - 0.5, (at[kX] + 0.5) * frame_[kX] / columns - 0.5}, size));
  });
  return cells;
}

}  // namespace proxlens::sky
