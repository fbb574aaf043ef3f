/// The part of `StarField` that finds new stars: one by one, and in crowds all at once.

#include <algorithm>
#include <cmath>

#include "sky/crowds.hpp"
#include "sky/sparse_points.hpp"
#include "sky/star_field.hpp"
#include "sky/sweeps.hpp"

namespace proxlens::sky {
namespace {

/// Broadening is a source's excess of variance over the PSF's, as a fraction of the PSF's.
struct Parameters {
  static constexpr int kDetectionPasses = 3;          // subtracting bright stars reveals neighbours
  static constexpr float kTier = 8;                   // peaks so much fainter wait for all the brighter
  static constexpr double kMaxBroadening = 0.33;      // a broader source is left to the smooth component
  static constexpr double kDeblendBroadening = 0.08;  // trades close pairs against time
  static constexpr double kPlateauRim =
      1.5;  // FWHMs round an inpainted star, which would break up into points
};

/// The pixels at which no new star may lie.
class Reservations {
 public:
  Reservations(const Shape& shape, double radius)
      : shape_(shape), radius_(radius), is_taken_(shape.pixels()) {}

  void add(const Extent& at) { is_taken_[shape_.offset(0, at)] = 1; }
  void add(const PointSource& point) {
    const double radius = radius_ + point.saturated_radius;
    const auto half_width = static_cast<Index>(radius + 1);
    for_each_near(shape_, nearest_pixel(point.star), {0, half_width, half_width}, [&](const Extent& at) {
      if (std::pow(at[kY] - point.star.y, 2) + std::pow(at[kX] - point.star.x, 2) < radius * radius) add(at);
    });
  }
  bool contain(const Extent& at) const { return shape_.contains(at) && is_taken_[shape_.offset(0, at)] != 0; }

 private:
  Shape shape_;
  double radius_;
  /// Bytes, which threads can write side by side.
  std::vector<char> is_taken_;
};

}  // namespace

void StarField::find() {
  for (int pass = 0; pass < Parameters::kDetectionPasses; ++pass) {
    const MatchedFilter filter(context_, exposure_, model_, optics_.fwhm());
    if (pass == 1 && resolve_crowds(filter)) continue;
    if (!add_peaks(filter) && pass > 0) return;
    refit(nullptr);
  }
}

bool StarField::resolve_crowds(const MatchedFilter& filter) {
  const Crowds crowds(context_, exposure_, optics_, filter);
  const std::vector<Window>& blocks = crowds.blocks();
  if (blocks.empty()) return false;
  const auto is_replaced = [&](const PointSource& point) {
    return !point.star.saturated && crowds.contain(nearest_pixel(point.star));
  };
  for_each_source([&](Index i) {
    if (is_replaced(sources_[i])) add_to_model(sources_[i].star, -1);
  });
  std::erase_if(sources_, is_replaced);

  std::vector<std::vector<Star>> found(blocks.size());
  const auto solve = [&](Context& own, Index i) {
    found[i] = sparse_points(own, exposure_, optics_, model_, blocks[i]);
  };
  if (context_.backend().name() == "cpu")
    context_.side_by_side(std::ssize(blocks), solve);
  else
    for (Index i = 0; i < std::ssize(blocks); ++i) solve(context_, i);

  const Index first = std::ssize(sources_);
  Reservations reserved(model_.shape, Parameters::kPlateauRim * optics_.fwhm());
  for (const PointSource& point : inpainted_) reserved.add(point);
  for (const std::vector<Star>& stars : found)
    for (const Star& star : stars)
      if (star.flux > kMinNewSnr * star.flux_error && !reserved.contain(nearest_pixel(star)))
        sources_.push_back({star});
  for_each_source([&](Index i) {
    if (i >= first) add_to_model(sources_[i].star, 1);
  });
  merge_duplicates();
  refit(nullptr);
  return true;
}

std::vector<PointSource> StarField::sources_at(const Extent& peak, double confusion) {
  const StarFitter fitter(exposure_, optics_, model_);
  const std::optional<PointSource> point =
      fitter.fit_single({{.x = static_cast<double>(peak[kX]), .y = static_cast<double>(peak[kY])}});
  if (!point || point->star.flux < kMinNewSnr * point->star.flux_error) return {};
  if (const std::vector<Extent> defects = fitter.defects(*point); !defects.empty()) {
    // On a star they are more likely the misfit of the PSF.
    for (const Extent& at : defects)
      if (exposure_.intensity[at] - point->sky > 2 * model_[at]) exposure_.intensity[at] = NAN;
    return {};
  }
  const auto broadening = fitter.broadening(*point);
  const double broadened = broadening ? broadening->fraction - confusion * broadening->error : INFINITY;
  if (broadened > Parameters::kDeblendBroadening)
    if (const auto pair = fitter.deblend(*point, confusion)) return {pair->begin(), pair->end()};
  return broadened <= Parameters::kMaxBroadening ? std::vector{*point} : std::vector<PointSource>();
}

bool StarField::add_peaks(const MatchedFilter& filter) {
  Reservations reserved(model_.shape, kMinSeparation * optics_.fwhm());
  for (const std::vector<PointSource>* list : {&sources_, &inpainted_})
    for (const PointSource& point : *list) reserved.add(point);
  for (const SaturatedStar& star : exposure_.saturated_stars)
    for (const auto& [at, value] : star.pixels) reserved.add(at);

  const auto count_masked = [&] {
    return std::ranges::count_if(exposure_.intensity.values, [](float value) { return std::isnan(value); });
  };
  const auto masked = count_masked();
  const std::size_t before = sources_.size();
  const std::vector<Extent> peaks = filter.peaks();
  for (auto first = peaks.begin(); first != peaks.end();) {
    const float least = filter.height(*first) / Parameters::kTier;
    const std::span tier(
        first, std::find_if(first, peaks.end(), [&](const Extent& at) { return filter.height(at) < least; }));
    std::vector<std::vector<PointSource>> found(tier.size());
    sweep(context_, tier, optics_.half_width() + StarFitter(exposure_, optics_, model_).reach(),
          [&](Index i) {
            if (reserved.contain(tier[i])) return;
            found[i] = sources_at(tier[i], filter.confusion(tier[i]));
            if (std::ranges::any_of(found[i], [&](const PointSource& point) {
                  return reserved.contain(nearest_pixel(point.star));
                }))
              found[i].clear();
            for (const PointSource& point : found[i]) {
              add_to_model(point.star, 1);
              reserved.add(point);
            }
          });
    for (const std::vector<PointSource>& points : found)
      sources_.insert(sources_.end(), points.begin(), points.end());
    first += std::ssize(tier);
  }
  exposure_.has_cosmic_rays |= count_masked() > masked;
  return sources_.size() > before;
}

}  // namespace proxlens::sky
