#include "sky/seeing/limb.hpp"

#include <Eigen/Cholesky>
#include <cmath>
#include <numbers>
#include <utility>

#include "core/search.hpp"
#include "core/statistics.hpp"
#include "estimate/binned.hpp"
#include "estimate/crops.hpp"
#include "sky/optics.hpp"

namespace proxlens::sky {
namespace {

struct Parameters {
  static constexpr Index kOverviewSide = 400;   // bins, in which the disk is sought
  static constexpr float kOutlineLevel = 0.3F;  // of the disk's; a darkened limb is still above it
  static constexpr double kMinLightRatio = 2;   // inside that outline over outside; a galaxy has less
  static constexpr double kMaxSkySpread =
      0.04;  // of its darker half, over the disk's level; more is a nebula, or noise
  static constexpr float kClippedLevel = 0.99F;    // of the top
  static constexpr double kMaxClippedShare = 0.2;  // more at that level is a saturated star
  static constexpr double kMinRadius = 10;         // pixels
  static constexpr Index kCuts = 48;               // trades the quantile's noise against time
  static constexpr double kMaxCutRadius = 48;      // pixels; bounds the seeing
  static constexpr double kMaxSkyShare = 0.15;   // of the disk's level, at a cut's outer end; more is no sky
  static constexpr double kSharpQuantile = 0.3;  // of the cuts' widths; a terminator is softer
  static constexpr double kMaxFwhmOfCut = 0.5;   // of its radius; more is no edge
};

Raster read(const ImageReader& reader, const Window& window) {
  Raster raster(window.size);
  copy(reader.read(window).samples.view(), raster.view());
  return without_gaps(std::move(raster));
}

/// In the frame's pixels.
struct Disk {
  struct EdgePoint {
    Eigen::Vector2d place, inward;
  };

  double radius = 0, sky = 0, level = 0;
  std::vector<EdgePoint> outline;
};

std::optional<Disk> find_disk(const Raster& bins, Index side) {
  const Raster smooth = smoothed_in_plane(smoothed_in_plane(bins));
  std::vector<float> values = smooth.values;
  const float top = std::ranges::max(values), dark = quantile(values, 0.05),
              level = std::lerp(dark, top, Parameters::kOutlineLevel);
  const Index brightest = std::ranges::max_element(smooth.values) - smooth.values.begin();
  Raster is_inside(bins.shape.size);
  const std::vector<Extent> region = flood_fill(
      bins.shape, {0, brightest / bins.shape.width(), brightest % bins.shape.width()},
      [&](const Extent& at) { return smooth[at] > level && std::exchange(is_inside[at], 1) == 0; });
  values.clear();
  for (std::size_t i = 0; i < smooth.values.size(); ++i)
    if (is_inside.values[i] == 0) values.push_back(smooth.values[i]);
  if (values.empty()) return {};
  const float sky = median(values);
  const auto is_clipped = [&](const Extent& at) {
    return bins[at] > std::lerp(sky, bins.values[brightest], Parameters::kClippedLevel);
  };
  if (Parameters::kMaxClippedShare * region.size() < std::ranges::count_if(region, is_clipped)) return {};
  double inside = 0, outside = 0;
  for (const Extent& at : region) inside += smooth[at] - sky;
  for (const float value : values) outside += value - sky;
  Disk disk{side * std::sqrt(region.size() / std::numbers::pi), sky, inside / region.size()};
  if (!(inside > Parameters::kMinLightRatio * outside) || disk.radius < Parameters::kMinRadius ||
      sky - quantile(values, 0.1) > Parameters::kMaxSkySpread * disk.level)
    return {};

  for_each_position({1, bins.shape.height() - 2, bins.shape.width() - 2}, [&](const Extent& corner) {
    const Index y = corner[kY] + 1, x = corner[kX] + 1;
    if (is_inside.row(y)[x] == 0 || is_inside.row(y - 1)[x] + is_inside.row(y + 1)[x] +
                                            is_inside.row(y)[x - 1] + is_inside.row(y)[x + 1] ==
                                        4)
      return;
    const Eigen::Vector2d slope(smooth.row(y + 1)[x] - smooth.row(y - 1)[x],
                                smooth.row(y)[x + 1] - smooth.row(y)[x - 1]);
    disk.outline.push_back({side * Eigen::Vector2d(y, x).array() + (side - 1) / 2.0, slope.normalized()});
  });
  return disk;
}

/// The pixels of a narrow strip across the limb, by their distance inward. They are not interpolated, which
/// would blur.
struct Cut {
  std::vector<double> depths, values;
};

Cut cut_across(const ImageReader& reader, const Disk::EdgePoint& point, double radius) {
  constexpr double kHalfWidth = 2;
  const Index side = 2 * std::lround(radius) + 1;
  const Window box = box_around({0, std::lround(point.place[0]), std::lround(point.place[1])},
                                {1, side, side}, reader.frames().whole(0));
  const Raster pixels = read(reader, box);
  Cut cut;
  for_each_position(box.size, [&](const Extent& at) {
    const Eigen::Vector2d offset =
        Eigen::Vector2d(box.start[kY] + at[kY], box.start[kX] + at[kX]) - point.place;
    const double depth = offset.dot(point.inward);
    if (std::abs(depth) > radius || (offset - depth * point.inward).norm() > kHalfWidth) return;
    cut.depths.push_back(depth);
    cut.values.push_back(pixels[at]);
  });
  return cut;
}

/// The edge-spread function, and the same blur of sqrt(depth), which models limb darkening.
class EdgeResponse {
 public:
  EdgeResponse(double fwhm, double reach)
      : step_(fwhm / kSamplesPerFwhm), half_(std::lround(reach / step_) + 2), table_(2 * half_ + 1) {
    // A Moffat profile's line-spread function is one of an exponent less by a half.
    constexpr Index kTail = 6 * kSamplesPerFwhm;
    Eigen::ArrayXd spread =
        (1 + 4 * (std::exp2(1 / kLimbBeta) - 1) *
                 (Eigen::ArrayXd::LinSpaced(2 * kTail + 1, -kTail, kTail) / kSamplesPerFwhm).square())
            .pow(0.5 - kLimbBeta);
    spread /= spread.sum();
    for (Index i = -half_; i <= half_; ++i) {
      table_[i + half_].setZero();
      for (Index j = -kTail; j <= std::min(i, kTail); ++j)
        table_[i + half_] +=
            spread[j + kTail] * Eigen::Vector2d(i == j ? 0.5 : 1, std::sqrt((i - j) * step_));
    }
  }

  /// The least squared error of a cut whose limb is at this depth, over the sky's level and the two
  /// amplitudes.
  double misfit(const Cut& cut, double limb) const {
    Eigen::Matrix4d gram = Eigen::Matrix4d::Zero();
    for (std::size_t i = 0; i < cut.depths.size(); ++i) {
      const double at = std::clamp((cut.depths[i] - limb) / step_ + half_, 0.0, 2.0 * half_ - 1);
      const auto below = static_cast<Index>(at);
      Eigen::Vector4d row;
      row << 1, table_[below] + (at - below) * (table_[below + 1] - table_[below]), cut.values[i];
      gram += row * row.transpose();
    }
    const Eigen::Vector3d products = gram.col(3).head<3>();
    return gram(3, 3) - products.dot(gram.topLeftCorner<3, 3>().ldlt().solve(products));
  }

 private:
  static constexpr Index kSamplesPerFwhm = 8;

  double step_;
  Index half_;
  std::vector<Eigen::Vector2d> table_;
};

double fwhm_across(const Cut& cut, double radius) {
  const auto misfit = [&](double log_fwhm) {
    const EdgeResponse response(std::exp(log_fwhm), 1.5 * radius);
    const auto at = [&](double limb) { return response.misfit(cut, limb); };
    return at(minimise(at, -radius / 2, radius / 2, 0.02));
  };
  return std::exp(minimise(misfit, 0, std::log(radius), 0.01));
}

}  // namespace

std::optional<double> limb_fwhm(Context& context, const Inputs& inputs, const Sensor& sensor) {
  const Index side = ceil_div(std::ranges::max(inputs.frames().shape().size), Parameters::kOverviewSide);
  BinnedInputs binned(inputs, side);
  const Inputs bins = binned.inputs();
  const ImageReader overview(bins, sensor), reader(inputs, sensor);
  const std::optional<Disk> disk = find_disk(read(overview, overview.frames().whole(0)), side);
  if (!disk) return {};

  const double radius = std::min(0.6 * disk->radius, Parameters::kMaxCutRadius);
  std::vector<Cut> cuts;
  for (std::size_t i = 0; i < disk->outline.size(); i += disk->outline.size() / Parameters::kCuts + 1) {
    Cut cut = cut_across(reader, disk->outline[i], radius);
    if (cut.depths.empty()) continue;
    const auto outermost = std::ranges::min_element(cut.depths);
    if (*outermost < -radius / 2 &&
        cut.values[outermost - cut.depths.begin()] < disk->sky + Parameters::kMaxSkyShare * disk->level)
      cuts.push_back(std::move(cut));
  }
  if (std::ssize(cuts) < Parameters::kCuts / 6) return {};
  std::vector<double> widths(cuts.size());
  context.parallel_for(std::ssize(cuts), [&](Index i) { widths[i] = fwhm_across(cuts[i], radius); });
  const double fwhm = quantile(widths, Parameters::kSharpQuantile);
  return fwhm < Parameters::kMaxFwhmOfCut * radius ? std::optional(fwhm) : std::nullopt;
}

}  // namespace proxlens::sky
