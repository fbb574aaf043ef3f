#include "estimate/blind/candidates.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "estimate/blind/judge.hpp"
#include "estimate/blind/refinement.hpp"
#include "estimate/blind/spectral/seeds.hpp"
#include "estimate/blind/support.hpp"

namespace proxlens {
namespace {

double merit_of(const Candidate& candidate) { return merit(candidate.evidence); }

class Inquiry {
 public:
  Inquiry(Context& context, const Search& search, const Site& site)
      : context_(context), search_(search), site_(site) {
    judges_.emplace_back(context, site, Light::as_stored, search.most);
    if (search.reading.may_be_srgb) judges_.emplace_back(context, site, Light::linear, search.most);
  }

  std::vector<Candidate> run() {
    if (wants(BlurKind::defocus)) add_model(BlurKind::defocus, fit_disk);
    if (wants(BlurKind::streak)) add_model(BlurKind::streak, fit_streak);
    if (wants(BlurKind::softness)) add_model(BlurKind::softness, fit_softness);
    if (wants(BlurKind::shake)) add_shakes();
    std::ranges::stable_sort(found_, std::greater(), merit_of);
    return std::move(found_);
  }

 private:
  bool wants(BlurKind kind) const { return search_.only.value_or(kind) == kind; }
  Refinement refinement(Light light) const {
    return {context_, site_, light, search_.most, search_.scouting.is_a_document};
  }

  Candidate& add(BlurKind kind, const Seed& seed, const Judge& judge) {
    return found_.emplace_back(
        Candidate{kind, seed.kernel, seed.size, judge.light(), judge.hear(seed.kernel, kind)});
  }

  /// As a candidate in each light. Returns the better.
  Candidate add_shake(const Raster& kernel, double Evidence::*origin = nullptr) {
    for (const Judge& judge : judges_) {
      Evidence& evidence = add(BlurKind::shake, {kernel, length_of(kernel)}, judge).evidence;
      if (origin) evidence.*origin = 1;
    }
    return std::ranges::max(std::span(found_).last(judges_.size()), {}, merit_of);
  }

  void add_model(BlurKind kind, Seed (*fit)(std::span<const Ripples>, Index)) {
    for (const Judge& judge : judges_) add(kind, fit(judge.spectra(), search_.most), judge);
  }

  /// Of all scales, the few that fit the spectrum best and differ, each the right way round. Best first.
  std::vector<Raster> likeliest_paths() const {
    constexpr std::size_t kHeard = 5;
    const Judge& judge = judges_.front();
    std::multimap<double, Raster> by_misfit;
    for (const Ripples& spectrum : judge.spectra())
      for (Raster& path : fit_paths(context_, spectrum, search_.most))
        by_misfit.emplace(misfit_of(judge.spectra(), path), std::move(path));

    std::multimap<double, Raster, std::greater<>> by_merit;
    for (const auto& [misfit, path] : by_misfit) {
      const auto is_alike = [&, &path = path](const auto& other) {
        return std::max(likeness(other.second, path), likeness(other.second, turned(path))) > 0.93;
      };
      if (by_merit.size() == kHeard || std::ranges::any_of(by_merit, is_alike)) continue;
      const double direction = judge.direction(path);
      by_merit.emplace(merit({.ripples = -std::log(misfit), .direction = std::abs(direction)}),
                       direction < 0 ? turned(path) : path);
    }
    std::vector<Raster> paths;
    for (auto& [rank, path] : by_merit) paths.push_back(std::move(path));
    return paths;
  }

  /// Edges settle into the nearest minimum, so they start from several: from paths, and from no blur at two
  /// scales.
  void add_shakes() {
    constexpr Index kSide = 400;
    struct Outline {
      Draft draft;
      Candidate rough;
    };
    std::vector<Outline> outlines;
    const auto add_outline = [&](Draft draft, Light light) {
      refinement(light).outline(draft);
      outlines.push_back({draft, add_shake(draft.in_pixels(search_.most), &Evidence::is_outline)});
    };
    const std::vector<Raster> paths = likeliest_paths();
    if (!paths.empty()) add_shake(paths[0], &Evidence::is_path);
    for (std::size_t i = 0; i < std::min<std::size_t>(paths.size(), 2); ++i)
      add_outline(Draft::of(paths[i], 18), Light::halfway);
    add_outline(Draft::blank(search_.most), Light::as_stored);
    add_outline(Draft::blank(search_.most / 3), Light::halfway);

    // The best is finished, and so is the best that is another shake, if it comes close.
    constexpr double kMostLag = 1.2;
    const auto finish = [&](const Outline& one) {
      add_shake(refinement(one.rough.light).finish(one.draft, kSide));
    };
    std::ranges::stable_sort(outlines, std::greater(),
                             [](const Outline& one) { return merit_of(one.rough); });
    const Candidate& best = outlines[0].rough;
    const auto rival = std::ranges::find_if(
        outlines, [&](const Outline& one) { return likeness(best.kernel, one.rough.kernel) < 0.95; });
    finish(outlines[0]);
    if (rival != outlines.end() && merit_of(rival->rough) > merit_of(best) - kMostLag) finish(*rival);
  }

  Context& context_;
  const Search& search_;
  const Site& site_;
  std::vector<Judge> judges_;
  std::vector<Candidate> found_;
};

}  // namespace

std::vector<Candidate> find_candidates(Context& context, const Search& search) {
  constexpr Index kMostSide = 1400;
  const Extent& centre = search.scouting.best_edges;
  const Site site(search.reading, box_around(centre, {1, kMostSide, kMostSide}, search.area), centre);
  return site.has_detail() ? Inquiry(context, search, site).run() : std::vector<Candidate>();
}

bool has_sharp_subject(Context& context, const Search& search, const Candidate& found) {
  constexpr Index kSide = 256;
  constexpr double kLeastCrispness = 2.2, kMostRipples = 0, kMostConfidence = 0.1;
  const Extent& centre = search.scouting.steepest;
  const Site site(search.reading, box_around(centre, {1, kSide, kSide}, search.area), centre);
  if (site.crispness() < kLeastCrispness) return false;
  const Evidence evidence =
      Judge(context, site, found.light, longer_side(found.kernel)).hear(found.kernel, found.kind);
  return evidence.ripples < kMostRipples && confidence(evidence) < kMostConfidence;
}

}  // namespace proxlens
