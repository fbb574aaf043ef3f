#include "sky/seeing/harvest.hpp"

#include <algorithm>
#include <cmath>

#include "estimate/points/point_field.hpp"
#include "sky/hits.hpp"

namespace proxlens::sky {
namespace {

constexpr Index kMostReach = 64;

Raster cut_out(const Raster& light, const Extent& centre, Index reach) {
  Raster stamp({1, 2 * reach + 1, 2 * reach + 1});
  for_each_position(stamp.shape.size, [&](const Extent& at) {
    const Extent from{0, centre[kY] + at[kY] - reach, centre[kX] + at[kX] - reach};
    stamp[at] = light.shape.contains(from) ? light[from] : NAN;
  });
  return stamp;
}

/// The lesser of the widths along the axes, since a slope or a neighbour widens only one.
double first_width(const Raster& light, const Extent& peak) {
  const Position widths = half_maximum_widths(light, peak);
  return std::clamp(std::min(widths[kY], widths[kX]), 1.5, kMostReach / 3.0);
}

std::optional<StarFit> fit_peak(const Raster& light, const PointField& field, const Extent& peak) {
  constexpr double kLeastContrast = 5, kLeastWidth = 1.2, kMostElongation = 3;
  const double width = first_width(field.light, peak);
  StarFit fit{.origin = {peak[kY], peak[kX]},
              .clutter = std::max<double>(field.noise, 0.03 * field.light[peak]),
              .profile = {.spread = width * width / 4 * Eigen::Matrix2d::Identity()},
              .peak = field.light[peak],
              .plane = {light[peak] - field.light[peak], 0, 0}};
  for (const double widths : {1.7, 2.5}) {
    fit.stamp = cut_out(light, peak, std::min<Index>(std::lround(4.5 * fit.profile.fwhm()) + 3, kMostReach));
    if (std::isinf(fit.improve(StarFit::Shape::free, widths)) || fit.profile.fwhm() > kMostReach / 2.5)
      return {};
  }
  const double fwhm = fit.profile.fwhm(), longest = 2 * std::sqrt(fit.profile.spread.trace());
  const Extent& size = light.shape.size;
  const double margin = std::min({peak[kY], peak[kX], size[kY] - 1 - peak[kY], size[kX] - 1 - peak[kX]});
  if (fit.contrast() < kLeastContrast || fwhm < kLeastWidth ||
      longest * longest > (kMostElongation + 0.4) * fwhm * fwhm || margin < 1.5 * fwhm ||
      fit.offset.norm() > fwhm / 2)
    return {};
  return fit;
}

/// The clearest first.
std::vector<StarFit> objects_in(const Observation& seen, double ceiling, std::size_t most) {
  constexpr std::size_t kMostPeaks = 300;
  constexpr double kSharpestStar = 0.8;
  const Strided<const float> samples = seen.samples.view();
  Raster light(samples.shape.size), scratch(samples.shape.size);
  copy(samples, light.view());
  const double noise = noise_between_neighbours(samples);
  std::ranges::fill(scratch.values, static_cast<float>(noise * noise));
  Raster cleared = light;
  hide_hits(cleared, scratch, kSharpestStar);
  // A hit spoils only a star that it lies on, and a clipped star must keep its flat top to be known by.
  for (std::size_t i = 0; i < light.values.size(); ++i)
    if (!(light.values[i] >= ceiling)) light.values[i] = cleared.values[i];
  if (seen.background)
    copy(seen.background.view(), scratch.view());
  else
    estimate_background(light.view(), scratch.view());
  const PointField field = find_peaks(light.view(), scratch.view(), ceiling);

  std::vector<StarFit> fits;
  for (const Peak& peak : std::span(field.peaks).first(std::min(field.peaks.size(), kMostPeaks))) {
    std::optional<StarFit> fit = peak.spoilt ? std::nullopt : fit_peak(light, field, peak.at);
    const auto is_near = [&](const StarFit& other) {
      return (other.place() - fit->place()).norm() < fit->profile.fwhm();
    };
    if (fit && std::ranges::none_of(fits, is_near)) fits.push_back(std::move(*fit));
  }
  std::ranges::stable_sort(fits, std::greater(), &StarFit::contrast);
  fits.resize(std::min(fits.size(), most));
  return fits;
}

}  // namespace

std::vector<StarFit> harvest_objects(Context& context, const ImageReader& reader) {
  constexpr Index kSide = 640, kMostBlocks = 6, kMostObjects = 400;
  const Extent frame = reader.frames().shape().size;
  Extent counts{1, 1, 1}, size{1, 1, 1};
  for (const int axis : {kY, kX}) {
    counts[axis] = std::min(ceil_div(frame[axis], kSide), kMostBlocks);
    size[axis] = std::min(frame[axis] / counts[axis], kSide);
  }
  std::vector<Window> blocks;
  SampleStatistics statistics;
  for_each_position(counts, [&](const Extent& which) {
    Window& block = blocks.emplace_back(Window{.size = size});
    for (const int axis : {kY, kX})
      block.start[axis] = which[axis] * (frame[axis] - size[axis]) / std::max<Index>(counts[axis] - 1, 1);
    statistics.add(reader.read(block).statistics);
  });

  std::vector<StarFit> all;
  for (const Window& block : blocks) {
    context.throw_if_cancelled();
    for (StarFit& fit : objects_in(reader.read(block), reader.sensor().clipping_level(statistics),
                                   kMostObjects / blocks.size())) {
      fit.origin += Eigen::Vector2d(block.start[kY], block.start[kX]);
      all.push_back(std::move(fit));
    }
  }
  std::ranges::stable_sort(all, std::greater(), &StarFit::contrast);
  return all;
}

}  // namespace proxlens::sky
