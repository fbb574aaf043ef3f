#include "sky/seeing/psf_stars.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "core/statistics.hpp"
#include "estimate/crops.hpp"
#include "estimate/points/point_field.hpp"
#include "sky/cosmic_rays.hpp"

namespace proxlens::sky {
namespace {

struct Parameters {
  static constexpr Index kBlockSide = 640;               // pixels that are read and searched at once
  static constexpr Index kMaxBlocksPerAxis = 6;          // trades coverage against time
  static constexpr std::size_t kMaxPeaksPerBlock = 300;  // bounds the time of the Moffat fits
  static constexpr Index kMaxCandidates = 400;           // shared among the blocks, to cover the field
  static constexpr double kMaxSharpness = 0.97;          // less takes undersampled stars for cosmic rays
  static constexpr Index kMaxStampRadius = 64;           // pixels; trades the widest seeing against time
  static constexpr double kStampRadius = 4.5;            // FWHMs, to hold the wings that later fits use
  static constexpr double kMinInitialFwhm = 1.5;         // pixels; less leaves the fit too few of them
  static constexpr double kInitialRelativeRms = 0.03;    // or a poor start makes every pixel an outlier
  static constexpr double kFirstFitRadius = 1.7;         // FWHMs; narrow, to avoid neighbours
  static constexpr double kSecondFitRadius = 2.5;        // FWHMs; takes in more of the wings and sky
  static constexpr double kMinStampInFwhm = 2.5;         // the largest stamp must hold the second fit
  static constexpr double kNeighbourSigma = 3;           // fewer admits warm pixels
  static constexpr double kMinSnr = 5;                   // trades the stars' number against accuracy
  static constexpr double kMinFwhm = 0.8;                // pixels; narrower is a sensor defect
  static constexpr double kHitFwhm = 1.4;                // pixels; few cosmic rays are wider
  static constexpr double kMaxAxisRatio = 6;             // trades trailed stars against edge-on galaxies
  static constexpr double kAxisRatioSlack = 0.2;         // about 1 / ratio: the test is on their sum
  static constexpr double kMinEdgeDistance = 1.5;        // FWHMs; nearer, the profile is truncated
};

/// The smaller of the FWHMs along y and x, since a gradient or a neighbour widens only one.
double initial_fwhm(const Raster& intensity, const Extent& peak) {
  const Position widths = half_maximum_widths(intensity, peak);
  return std::clamp(std::min(widths[kY], widths[kX]), Parameters::kMinInitialFwhm,
                    Parameters::kMaxStampRadius / 3.0);
}

/// Whether the peak's neighbours show its light along both axes, which a warm pixel's and its trail's do not.
bool is_resolved(const PointField& field, const Extent& peak) {
  const Raster near = cut_out(field.intensity, peak, {1, 3, 3}, 0);
  const double least = std::max(2 * (1 - Parameters::kMaxSharpness) * near.row(1)[1],
                                Parameters::kNeighbourSigma * std::numbers::sqrt2 * field.noise);
  return std::min(near.row(0)[1] + near.row(2)[1], near.row(1)[0] + near.row(1)[2]) > least;
}

/// Where a fit starts.
struct Seed {
  Extent at;
  double fwhm, height;
};

/// The peak with all that is joined to it above half its height, which for a defocused star is the whole
/// ring.
Seed half_maximum_region(const Raster& intensity, const Extent& peak) {
  constexpr Index kSide = Parameters::kMaxStampRadius + 1;
  Raster unvisited = cut_out(intensity, peak, {1, kSide, kSide}, 0);
  const float half = intensity[peak] / 2;
  const std::vector<Extent> region = flood_fill(unvisited.shape, unvisited.centre(), [&](const Extent& at) {
    return std::exchange(unvisited[at], 0) > half;
  });
  Seed seed{peak, 2 * std::sqrt(region.size() / std::numbers::pi), intensity[peak]};
  for (const int axis : {kY, kX}) {
    double mean = 0;
    for (const Extent& at : region)
      mean += static_cast<double>(at[axis] - unvisited.centre()[axis]) / region.size();
    seed.at[axis] += std::lround(mean);
  }
  return seed;
}

std::optional<StarFit> fit_from(const Raster& intensity, const PointField& field, const Seed& seed) {
  const auto& [peak, width, height] = seed;
  if (std::isnan(intensity[peak])) return {};
  StarFit fit{.origin = {peak[kY], peak[kX]},
              .residual_rms = std::max(field.noise, Parameters::kInitialRelativeRms * height),
              .profile = {.shape_matrix = width * width / 4 * Eigen::Matrix2d::Identity()},
              .peak = height,
              .sky_plane = {intensity[peak] - field.intensity[peak], 0, 0}};
  for (const double radius_in_fwhm : {Parameters::kFirstFitRadius, Parameters::kSecondFitRadius}) {
    const Index radius = std::min<Index>(std::lround(Parameters::kStampRadius * fit.profile.scale()) + 3,
                                         Parameters::kMaxStampRadius);
    fit.stamp = cut_out(intensity, peak, {1, 2 * radius + 1, 2 * radius + 1}, NAN);
    if (std::isinf(fit.refine(StarFit::Shape::free, radius_in_fwhm)) ||
        fit.profile.fwhm() > Parameters::kMaxStampRadius / Parameters::kMinStampInFwhm)
      return {};
  }
  const double fwhm = fit.profile.fwhm(), longest = 2 * std::sqrt(fit.profile.shape_matrix.trace());
  const Extent& size = intensity.shape.size;
  const double margin = std::min({peak[kY], peak[kX], size[kY] - 1 - peak[kY], size[kX] - 1 - peak[kX]});
  if (fit.snr() < Parameters::kMinSnr || fwhm < Parameters::kMinFwhm ||
      longest * longest > (Parameters::kMaxAxisRatio + Parameters::kAxisRatioSlack) * fwhm * fwhm ||
      margin < Parameters::kMinEdgeDistance * fwhm || fit.offset.norm() > fwhm / 2)
    return {};
  return fit;
}

std::optional<StarFit> fit_peak(const Raster& intensity, const PointField& field, const Extent& peak) {
  if (!is_resolved(field, peak)) return {};
  const Seed own{peak, initial_fwhm(field.intensity, peak), field.intensity[peak]},
      whole = half_maximum_region(field.intensity, peak);
  std::optional<StarFit> fit = fit_from(intensity, field, own);
  if (std::hypot(whole.at[kY] - peak[kY], whole.at[kX] - peak[kX]) < std::max(own.fwhm / 3, 2.0)) return fit;
  std::optional<StarFit> wider = fit_from(intensity, field, whole);
  return wider && (!fit || wider->snr() > fit->snr()) ? wider : fit;
}

/// One block's brightest candidates.
std::vector<StarFit> candidates_in(const Observation& observation, double saturation_level,
                                   std::size_t max_count) {
  const Strided<const float> samples = observation.samples.view();
  Raster intensity(samples.shape.size), scratch(samples.shape.size);
  copy(samples, intensity.view());
  const double noise = noise_between_neighbours(samples);
  std::ranges::fill(scratch.values, static_cast<float>(noise * noise));
  Raster cleaned = intensity;
  mask_cosmic_rays(cleaned, scratch, {Parameters::kMaxSharpness});
  // Mask cosmic rays, but keep saturated pixels: a saturated star is recognised by its flat top.
  for (std::size_t i = 0; i < intensity.values.size(); ++i)
    if (!(intensity.values[i] >= saturation_level)) intensity.values[i] = cleaned.values[i];
  if (observation.background)
    copy(observation.background.view(), scratch.view());
  else
    estimate_background(intensity.view(), scratch.view());
  const PointField field = find_peaks(intensity.view(), scratch.view(), saturation_level);

  std::vector<StarFit> fits;
  for (const Peak& peak :
       std::span(field.peaks).first(std::min(field.peaks.size(), Parameters::kMaxPeaksPerBlock))) {
    if (fits.size() == max_count) break;
    std::optional<StarFit> fit =
        peak.saturated_or_missing ? std::nullopt : fit_peak(intensity, field, peak.at);
    const auto is_near = [&](const StarFit& other) {
      return (other.position() - fit->position()).norm() < fit->profile.fwhm();
    };
    if (fit && std::ranges::none_of(fits, is_near)) fits.push_back(std::move(*fit));
  }

  return fits;
}

}  // namespace

std::vector<StarFit> select_psf_stars(Context& context, const ImageReader& reader) {
  const Extent frame = reader.frames().shape().size;
  Extent counts{1, 1, 1}, size{1, 1, 1};
  for (const int axis : {kY, kX}) {
    counts[axis] = std::min(ceil_div(frame[axis], Parameters::kBlockSide), Parameters::kMaxBlocksPerAxis);
    size[axis] = std::min(frame[axis] / counts[axis], Parameters::kBlockSide);
  }
  const std::vector<Window> blocks = window_grid(frame, size, counts);
  SampleStatistics statistics;
  for (const Window& block : blocks) {
    context.throw_if_cancelled();
    statistics.add(reader.read(block).statistics);
  }

  std::vector<StarFit> all;
  for (Index first = 0; first < std::ssize(blocks); first += context.lanes()) {
    std::vector<Observation> batch;
    for (Index i = first; i < std::min(first + context.lanes(), std::ssize(blocks)); ++i)
      batch.push_back(reader.read(blocks[i]));
    std::vector<std::vector<StarFit>> fits(batch.size());
    context.parallel_for(std::ssize(batch), [&](Index i) {
      fits[i] = candidates_in(batch[i], reader.sensor().clipping_level(statistics),
                              Parameters::kMaxCandidates / blocks.size());
      for (StarFit& fit : fits[i])
        fit.origin += Eigen::Vector2d(blocks[first + i].start[kY], blocks[first + i].start[kX]);
    });
    for (std::vector<StarFit>& some : fits) std::ranges::move(some, std::back_inserter(all));
  }
  // Cosmic rays can be as wide as undersampled stars, which therefore count only if they are a third of the
  // objects.
  const auto is_narrow = [](const StarFit& fit) { return fit.profile.fwhm() < Parameters::kHitFwhm; };
  if (3 * std::ranges::count_if(all, is_narrow) < std::ssize(all)) std::erase_if(all, is_narrow);
  std::ranges::stable_sort(all, std::greater(), &StarFit::snr);
  return all;
}

double bloat(const std::vector<StarFit>& objects) {
  constexpr Index kGroups = 4, kLeastGroup = 5;
  const Index count = std::ssize(objects) / kGroups;
  if (count < kLeastGroup) return 1;
  std::vector<std::pair<double, double>> by_height;
  by_height.reserve(objects.size());
  for (const StarFit& object : objects)
    by_height.emplace_back(object.stamp[object.stamp.centre()] - object.sky_plane[0], object.profile.fwhm());
  std::ranges::sort(by_height);
  // Galaxies and blends are only ever wider.
  const auto width = [&](const auto& first) {
    std::vector<double> widths(count);
    std::transform(first, first + count, widths.begin(), [](const auto& object) { return object.second; });
    return quantile(widths, 0.25);
  };
  return width(by_height.rbegin()) / width(by_height.begin());
}

}  // namespace proxlens::sky
