#include "estimate/points/points.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/statistics.hpp"
#include "estimate/points/point_field.hpp"
#include "proxlens/error.hpp"
#include "psf/psf.hpp"
#include "psf/spec.hpp"

namespace proxlens {
namespace {

/// Tuning of the selection and stacking of point sources. Radii are in FWHMs.
struct Parameters {
  static constexpr Index kMaxSources = 200;               // more would add time and no accuracy
  static constexpr double kMinRelativePeak = 0.03;        // a fainter peak may be a diffraction ring
  static constexpr double kFwhmMinRelativePeak = 0.3;     // noise biases a fainter peak's FWHM
  static constexpr int kFwhmMaxPeaks = 25;                // enough for a stable quantile
  static constexpr double kFwhmQuantile = 0.4;            // blends and galaxies are only ever wider
  static constexpr int kVolumeRadius = 5;                 // a defocused bead spreads far sideways
  static constexpr double kPlaneRadius = 3.5;             // wider needs more room between sources
  static constexpr double kAxialRadius = 2.5;             // trades truncation against size
  static constexpr double kMergeRadius = 0.75;            // trades split sources against blends
  static constexpr int kCentroidIterations = 12;          // trades convergence against time
  static constexpr double kCentroidOverRelaxation = 1.5;  // the Gaussian window hides half an offset
  static constexpr double kRimQuantile = 0.75;            // a neighbour may cover the rest of a rim
  static constexpr double kMaxRimLevel = 0.2;             // over the peak; more admits extended objects
  static constexpr double kMaxNeighbourRatio = 0.2;       // a brighter neighbour contaminates a source
  static constexpr double kReferenceQuantile = 0.25;      // of the aperture ratios; blends are wider
  static constexpr double kReferenceTolerance = 0.1;      // a reference's relative excess of that ratio
  static constexpr double kMinResidualLimit = 0.12;       // spares sources when all are much alike
  static constexpr double kResidualLimitFactor = 2.5;     // over the median; less rejects good sources
  static constexpr int kClipSigma = 4;                    // trades faint neighbours against noise
  static constexpr double kClipFraction = 0.3;            // of the expected value, for PSF variation
};

Extent in_samples(const Position& fwhm, double factor) {
  Extent half_width;
  for (const int axis : {kZ, kY, kX}) half_width[axis] = static_cast<Index>(std::ceil(factor * fwhm[axis]));
  return half_width;
}

bool within(const Extent& a, const Extent& b, const Extent& half_width) {
  return std::abs(a[kZ] - b[kZ]) <= half_width[kZ] && std::abs(a[kY] - b[kY]) <= half_width[kY] &&
         std::abs(a[kX] - b[kX]) <= half_width[kX];
}

/// The typical FWHM of the brightest peaks, or nothing if all are saturated or incomplete.
std::optional<Position> typical_fwhm(const PointField& field) {
  std::array<std::vector<double>, 3> fwhm;
  double brightest = 0;
  for (const Peak& peak : field.peaks) {
    if (peak.saturated_or_missing) continue;
    brightest = std::max(brightest, peak.height);
    if (peak.height < Parameters::kFwhmMinRelativePeak * brightest ||
        fwhm[kX].size() == Parameters::kFwhmMaxPeaks)
      break;
    const Position own = half_maximum_widths(field.intensity, peak.at);
    for (const int axis : {kZ, kY, kX}) fwhm[axis].push_back(own[axis]);
  }
  if (fwhm[kX].empty()) return std::nullopt;
  const auto typical = [&](int axis) { return quantile(fwhm[axis], Parameters::kFwhmQuantile); };
  return Position{typical(kZ), typical(kY), typical(kX)};
}

/// The kernel's size. The default lateral radius is `lateral` FWHMs.
Extent choose_extent(const Shape& image, const Position& fwhm, double lateral, const PointOptions& options) {
  const auto odd = [](double half_width, Index limit) {
    return 2 * std::min<Index>(std::lround(half_width), (limit - 1) / 2) + 1;
  };
  const double half_width = lateral * std::max(fwhm[kY], fwhm[kX]);
  const Index size = options.size.value_or(odd(half_width, std::min(image.height(), image.width())));
  const Index planes = options.planes.value_or(odd(Parameters::kAxialRadius * fwhm[kZ], image.depth()));
  if (static_cast<double>(planes) * size * size > kMaxPsfSamples)
    throw UsageError("`size` is too large: a PSF may have 2^28 samples");
  return {planes, size, size};
}

/// Non-maximum suppression: drops noise peaks on a brighter source, and its axial side lobes.
std::vector<Peak> distinct_points(const std::vector<Peak>& peaks, const Position& fwhm) {
  constexpr std::size_t kMostCompared = 10'000;
  const Extent half_width = in_samples({4 * fwhm[kZ], fwhm[kY], fwhm[kX]}, Parameters::kMergeRadius);
  std::vector<Peak> points;
  for (const Peak& peak : peaks) {
    if (std::ranges::none_of(points,
                             [&](const Peak& other) { return within(peak.at, other.at, half_width); }))
      points.push_back(peak);
    if (points.size() == kMostCompared) break;
  }
  return points;
}

/// The iterative centroid under a Gaussian window of the source's FWHM.
Position windowed_centroid(const Raster& intensity, const Extent& peak, const Position& fwhm) {
  Position centre{};
  for (int iteration = 0; iteration < Parameters::kCentroidIterations; ++iteration) {
    Position moment{};
    double total = 0;
    for_each_near(intensity.shape, peak, in_samples(fwhm, 1.5), [&](const Extent& at) {
      Position offset;
      double distance = 0;
      for (const int axis : {kZ, kY, kX}) {
        offset[axis] = at[axis] - peak[axis] - centre[axis];
        distance += std::pow(offset[axis] / std::max(fwhm[axis], 2.0), 2);
      }
      const double weight = intensity[at] * std::exp2(-4 * distance);
      total += weight;
      for (const int axis : {kZ, kY, kX}) moment[axis] += weight * offset[axis];
    });
    if (total <= 0) break;
    for (const int axis : {kZ, kY, kX})
      centre[axis] = std::clamp(centre[axis] + Parameters::kCentroidOverRelaxation * moment[axis] / total,
                                -fwhm[axis], fwhm[axis]);
  }
  for (const int axis : {kZ, kY, kX}) centre[axis] += peak[axis];
  return centre;
}

/// A stamp resampled so that `centre` lands on index size / 2. NaN outside the frame.
Raster resampled_stamp(const Raster& intensity, const Position& centre, const Extent& size) {
  SeparableMap map;
  Position first;
  for (const int axis : {kZ, kY, kX}) {
    const Index before = size[axis] / 2;
    first[axis] = centre[axis] - before;
    map[axis] = resampling(intensity.shape.size[axis], size[axis], first[axis]);
  }
  Raster stamp = remap(map, intensity);
  for_each_position(size, [&](const Extent& at) {
    const auto source = [&](int axis) { return Index{std::lround(first[axis] + at[axis])}; };
    if (!intensity.shape.contains({source(kZ), source(kY), source(kX)})) stamp[at] = NAN;
  });
  return stamp;
}

struct Point {
  Position centre{};
  /// The stamp out to two FWHMs, on which sources are compared.
  Raster core;
  /// The flux within half a FWHM, an aperture that neighbours hardly contaminate.
  double flux = 0;
};

double aperture_flux(const Raster& stamp, const Extent& half_width) {
  double sum = 0;
  for_each_near(stamp.shape, stamp.centre(), half_width,
                [&](const Extent& at) { sum += std::isnan(stamp[at]) ? 0 : stamp[at]; });
  return sum;
}

/// Whether the intensity has fallen off all round the stamp's rim, unlike an extended scene's.
bool is_compact(const Raster& core) {
  std::vector<float> rim;
  const Index middle = core.centre()[kZ], height = core.centre()[kY], width = core.centre()[kX];
  for_each_position({1, core.shape.height(), core.shape.width()}, [&](const Extent& at) {
    const float value = core[{middle, at[kY], at[kX]}];
    if ((std::abs(at[kY] - height) == height || std::abs(at[kX] - width) == width) && !std::isnan(value))
      rim.push_back(std::abs(value));
  });
  return rim.empty() ||
         quantile(rim, Parameters::kRimQuantile) < Parameters::kMaxRimLevel * core[core.centre()];
}

/// The unsaturated sources at least `margin` from the edge, with no bright neighbour within `clearance`.
std::vector<Point> isolated_points(const Raster& intensity, const std::vector<Peak>& peaks,
                                   const Position& fwhm, const Extent& margin, const Extent& clearance) {
  std::vector<Point> points;
  Extent core_size = in_samples(fwhm, 2);
  for (Index& n : core_size) n = 2 * n + 1;
  double brightest = 0;
  for (const Peak& peak : peaks) {
    if (peak.height < Parameters::kMinRelativePeak * brightest ||
        std::ssize(points) == Parameters::kMaxSources)
      break;
    const auto near_edge = [&](int axis) {
      return std::min(peak.at[axis], intensity.shape.size[axis] - 1 - peak.at[axis]) < margin[axis];
    };
    const auto is_bright_neighbour = [&](const Peak& other) {
      return &other != &peak && other.height > Parameters::kMaxNeighbourRatio * peak.height &&
             within(peak.at, other.at, clearance);
    };
    if (peak.saturated_or_missing || near_edge(kZ) || near_edge(kY) || near_edge(kX) ||
        std::ranges::any_of(peaks, is_bright_neighbour))
      continue;
    Point point{windowed_centroid(intensity, peak.at, fwhm)};
    point.core = resampled_stamp(intensity, point.centre, core_size);
    point.flux = aperture_flux(point.core, in_samples(fwhm, 0.5));
    if (point.flux <= 0 || !is_compact(point.core)) continue;
    brightest = std::max(brightest, peak.height);
    points.push_back(std::move(point));
  }
  return points;
}

/// The isolated sources whose whole PSF fits in the frame or, failing that, whose core does.
std::vector<Point> usable_points(const Raster& intensity, const std::vector<Peak>& peaks,
                                 const Position& fwhm, const Extent& size) {
  const Extent core = in_samples(fwhm, 1.5);
  const Index planes = in_samples(fwhm, 0.5)[kZ];
  Extent clearance;
  for (const int axis : {kZ, kY, kX})
    clearance[axis] = std::max(size[axis] / 2 + core[axis] / 2, 2 * core[axis]);
  std::vector<Point> points =
      isolated_points(intensity, peaks, fwhm, {planes, size[kY] / 2, size[kX] / 2}, clearance);
  if (points.empty())
    points = isolated_points(intensity, peaks, fwhm, {planes, core[kY], core[kX]}, clearance);
  return points;
}

/// Rejects blends, clumps and galaxies, which are wider than the median of the narrower sources.
void reject_outliers(std::vector<Point>& points, const Position& fwhm, double noise) {
  const auto aperture_ratio = [&](const Point& point) {
    return aperture_flux(point.core, in_samples(fwhm, 1.5)) / point.flux;
  };
  std::vector<double> values(points.size());
  std::ranges::transform(points, values.begin(), aperture_ratio);
  const double narrow = quantile(values, Parameters::kReferenceQuantile);
  std::vector<const Point*> references;
  for (const Point& point : points)
    if (aperture_ratio(point) <= narrow + Parameters::kReferenceTolerance * std::abs(narrow))
      references.push_back(&point);

  std::vector<double> model(points[0].core.values.size(), NAN);
  for (std::size_t i = 0; i < model.size(); ++i) {
    values.clear();
    for (const Point* point : references)
      if (!std::isnan(point->core.values[i])) values.push_back(point->core.values[i] / point->flux);
    if (!values.empty()) model[i] = median(values);
  }
  // The noise-corrected distance from the model, relative to the model's norm.
  const auto relative_residual = [&](const Point& point) {
    double excess = 0, energy = 0;
    for (std::size_t i = 0; i < model.size(); ++i) {
      const double expected = point.flux * model[i], error = point.core.values[i] - expected;
      if (std::isnan(error)) continue;
      excess += error * error - noise * noise;
      energy += expected * expected;
    }
    return energy > 0 ? std::sqrt(std::max(excess, 0.0) / energy) : INFINITY;
  };
  values.clear();
  for (const Point* point : references) values.push_back(relative_residual(*point));
  const double limit =
      std::max(Parameters::kMinResidualLimit, Parameters::kResidualLimitFactor * median(values));
  std::erase_if(points, [&](const Point& point) { return relative_residual(point) > limit; });
}

/// The flux-weighted mean stamp. Three sources or more are sigma-clipped, which removes faint neighbours.
Raster stack(const PointField& field, const std::vector<Point>& points, const Position& shift,
             const Extent& size) {
  std::vector<Raster> stamps;
  for (const Point& point : points) {
    if (std::ssize(stamps) * Shape{1, size}.pixels() >= kMaxPsfSamples) break;
    const auto [z, y, x] = point.centre;
    stamps.push_back(resampled_stamp(field.intensity, {z + shift[kZ], y + shift[kY], x + shift[kX]}, size));
  }
  Raster mean(size);
  std::vector<double> normalised;
  for (std::size_t i = 0; i < mean.values.size(); ++i) {
    normalised.clear();
    for (std::size_t p = 0; p < stamps.size(); ++p)
      if (!std::isnan(stamps[p].values[i])) normalised.push_back(stamps[p].values[i] / points[p].flux);
    if (normalised.empty()) continue;
    const double typical = median(normalised);
    double intensity = 0, flux = 0;
    for (std::size_t p = 0; p < stamps.size(); ++p) {
      const double value = stamps[p].values[i], expected = typical * points[p].flux;
      const double limit =
          Parameters::kClipSigma * field.noise + Parameters::kClipFraction * std::abs(expected);
      if (std::isnan(value) || (normalised.size() > 2 && std::abs(value - expected) > limit)) continue;
      intensity += value;
      flux += points[p].flux;
    }
    mean.values[i] = static_cast<float>(intensity / flux);
  }
  return mean;
}

/// The peak's subpixel offset from the stamp's centre, by parabolic interpolation.
Position peak_offset(const Raster& stamp, const Position& fwhm) {
  Extent top = stamp.centre();
  for_each_near(stamp.shape, stamp.centre(), in_samples(fwhm, 0.3), [&](const Extent& at) {
    if (stamp[at] > stamp[top]) top = at;
  });
  Position offset{};
  for (const int axis : {kZ, kY, kX}) {
    Extent before = top, after = top;
    --before[axis];
    ++after[axis];
    offset[axis] = static_cast<double>(top[axis] - stamp.centre()[axis]);
    if (!stamp.shape.contains(before) || !stamp.shape.contains(after)) continue;
    const double curvature = stamp[before] + stamp[after] - 2 * stamp[top];
    if (curvature < 0)
      offset[axis] += std::clamp((stamp[before] - stamp[after]) / (2 * curvature), -0.5, 0.5);
  }
  return offset;
}

/// Makes the stack non-negative without the pedestal that clipping noise leaves: wings below the noise are
/// smoothed, and their negative flux is taken from the positive.
Kernel nonnegative_kernel(const Raster& mean, double noise) {
  const Raster smooth = smoothed_in_plane(smoothed_in_plane(mean));
  const auto is_below_noise = [&](std::size_t i) { return smooth.values[i] < 2 * noise; };
  double above = 0, below = 0;
  for (std::size_t i = 0; i < smooth.values.size(); ++i)
    if (is_below_noise(i)) (smooth.values[i] > 0 ? above : below) += std::abs(smooth.values[i]);
  const double kept = above > below ? 1 - below / above : 0;
  Kernel kernel = to_kernel(mean);
  for (std::size_t i = 0; i < kernel.taps.size(); ++i)
    kernel.taps[i] = std::max(is_below_noise(i) ? kept * smooth.values[i] : kernel.taps[i], 0.0);
  normalise(kernel, "the points' average");
  return kernel;
}

}  // namespace

MeasuredPsf measure_points(const Strided<const float>& image, const Strided<const float>& background,
                           const PointOptions& options, const std::string& name) {
  const PointField field = find_peaks(image, background, options.ceiling);
  if (field.peaks.empty())
    throw Error(name +
                " shows no points above its noise; use a field of stars or beads, or for a photograph try "
                "`estimate`");
  const std::optional<Position> fwhm = typical_fwhm(field);
  if (!fwhm) throw Error(name + " has only saturated points; use a shorter exposure");

  const std::vector<Peak> peaks = distinct_points(field.peaks, *fwhm);
  // A crowded field has room only for a smaller kernel, hence the second try.
  Extent size =
      choose_extent(image.shape, *fwhm,
                    image.shape.axes() == 3 ? Parameters::kVolumeRadius : Parameters::kPlaneRadius, options);
  std::vector<Point> points = usable_points(field.intensity, peaks, *fwhm, size);
  if (points.empty() && !options.size) {
    size = choose_extent(image.shape, *fwhm, 2, options);
    points = usable_points(field.intensity, peaks, *fwhm, size);
  }
  if (points.empty())
    throw Error(
        fmt::format("{} has no points that are isolated, unsaturated and inside the frame; try {}, or for a "
                    "photograph `estimate`",
                    name, options.size ? "a smaller `size`" : "a sparser field"));
  reject_outliers(points, *fwhm, field.noise);

  const Raster rough = stack(field, points, {}, points[0].core.shape.size);
  const Position shift = peak_offset(smoothed_in_plane(rough), *fwhm);
  const Raster centred = stack(field, points, shift, rough.shape.size);
  double flux = 0;
  for (const Point& point : points) flux += point.flux;
  return {.kernel = nonnegative_kernel(stack(field, points, shift, size),
                                       field.noise * std::sqrt(points.size()) / flux),
          .used = std::ssize(points),
          .fwhm = half_maximum_widths(centred, centred.centre())};
}

}  // namespace proxlens
