#include "estimate/blind/kernel_search.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>

#include "estimate/blind/kernel_scorer.hpp"
#include "estimate/blind/refinement.hpp"
#include "estimate/blind/spectral/fits.hpp"
#include "estimate/blind/support.hpp"
#include "estimate/crops.hpp"

namespace proxlens::blind {
namespace {

struct Parameters {
  /// Trajectories more similar than this are duplicates. Higher spends the few slots on near copies.
  static constexpr double kDuplicateSimilarity = 0.93;
  /// A shake that is more similar than this to a disk is named defocus. Lower takes in tight loops.
  static constexpr double kRoundSimilarity = 0.9;
  /// Which runner-up is refined too. Raising either costs time, and recovers from more wrong rankings.
  static constexpr double kMaxRunnerUpSimilarity = 0.95, kMaxRunnerUpGap = 1.2;
  /// A sharp subject must pass all three tests. Looser ones leave more blurred images untouched.
  static constexpr double kMinSubjectSharpness = 2.2, kMaxSubjectSpectralGain = 0,
                          kMaxSubjectProbability = 0.1;
};

double score_of(const Candidate& candidate) { return score(candidate.features); }

/// A free-form kernel that is all but a disk with its own second moment is a lens's, and no shake.
void name_if_round(Candidate& candidate) {
  if (candidate.kind != BlurKind::shake) return;
  const double diameter = 2 / std::numbers::sqrt3 * candidate.size;
  if (similarity(candidate.kernel, disk(diameter / 2)) < Parameters::kRoundSimilarity) return;
  candidate.kind = BlurKind::defocus;
  candidate.size = diameter;
}

Patch patch_around(const Extent& centre, Index side, const SearchSettings& search) {
  return {search.source, box_around(centre, {1, side, side}, search.area), centre};
}

class KernelSearch {
 public:
  KernelSearch(Context& context, const SearchSettings& search, const Patch& patch)
      : context_(context), search_(search), patch_(patch) {
    scorers_.emplace_back(context, patch, ToneCurve::as_stored, search.max_side);
    if (search.source.may_be_srgb) scorers_.emplace_back(context, patch, ToneCurve::linear, search.max_side);
  }

  std::vector<Candidate> run() {
    if (wants(BlurKind::defocus)) add_parametric(BlurKind::defocus, fit_disk);
    if (wants(BlurKind::streak)) add_parametric(BlurKind::streak, fit_linear_motion);
    if (wants(BlurKind::softness)) add_parametric(BlurKind::softness, fit_gaussian);
    if (wants(BlurKind::shake)) add_shakes();
    std::ranges::stable_sort(candidates_, std::greater(), score_of);
    if (!candidates_.empty()) name_if_round(candidates_.front());
    return std::move(candidates_);
  }

 private:
  bool wants(BlurKind kind) const { return search_.only.value_or(kind) == kind; }
  Refinement refinement(Context& context, ToneCurve tone) const {
    return {context, patch_, tone, search_.max_side, search_.regions.is_a_document};
  }

  Candidate& add(BlurKind kind, const ParametricFit& fitted, const KernelScorer& scorer) {
    return candidates_.emplace_back(Candidate{kind, fitted.kernel, fitted.size, scorer.tone(),
                                              scorer.features(fitted.kernel, kind), fitted.degrees});
  }

  /// Adds the kernel as a candidate under each tone curve, and returns the better one.
  Candidate add_shake(const Raster& estimate, double KernelFeatures::*origin = nullptr) {
    const Raster kernel = without_skirt(estimate);
    for (const KernelScorer& scorer : scorers_) {
      KernelFeatures& features = add(BlurKind::shake, {kernel, equivalent_length(kernel)}, scorer).features;
      if (origin) features.*origin = 1;
    }
    return std::ranges::max(std::span(candidates_).last(scorers_.size()), {}, score_of);
  }

  void add_parametric(BlurKind kind, ParametricFit (*fit)(std::span<const PowerSpectrumModel>, Index)) {
    for (const KernelScorer& scorer : scorers_) add(kind, fit(scorer.spectra(), search_.max_side), scorer);
  }

  /// The few distinct trajectories that best fit the spectrum, best first, each the right way round.
  std::vector<Raster> best_trajectories() const {
    constexpr std::size_t kMaxScored = 5;
    const KernelScorer& scorer = scorers_.front();
    std::multimap<double, Raster> by_cost;
    for (const PowerSpectrumModel& spectrum : scorer.spectra())
      for (Raster& trajectory : fit_trajectories(context_, spectrum, search_.max_side))
        by_cost.emplace(spectral_cost(scorer.spectra(), trajectory), std::move(trajectory));

    std::multimap<double, Raster, std::greater<>> by_score;
    for (const auto& [cost, trajectory] : by_cost) {
      const auto is_duplicate = [&, &trajectory = trajectory](const auto& other) {
        return std::max(similarity(other.second, trajectory), similarity(other.second, flipped(trajectory))) >
               Parameters::kDuplicateSimilarity;
      };
      if (by_score.size() == kMaxScored || std::ranges::any_of(by_score, is_duplicate)) continue;
      const double flip_contrast = scorer.flip_contrast(trajectory);
      by_score.emplace(score({.spectral_gain = -std::log(cost), .flip_contrast = std::abs(flip_contrast)}),
                       flip_contrast < 0 ? flipped(trajectory) : trajectory);
    }
    std::vector<Raster> trajectories;
    for (auto& [rank, trajectory] : by_score) trajectories.push_back(std::move(trajectory));
    return trajectories;
  }

  /// Alternating minimisation is only local, so it starts from the best trajectories and from two deltas.
  void add_shakes() {
    constexpr Index kSide = 400;
    struct CoarseEstimate {
      PyramidKernel estimate;
      ToneCurve tone;
      Candidate candidate;
    };
    std::vector<CoarseEstimate> coarse;
    const std::vector<Raster> trajectories = best_trajectories();
    if (!trajectories.empty()) add_shake(trajectories[0], &KernelFeatures::is_trajectory);
    for (std::size_t i = 0; i < std::min<std::size_t>(trajectories.size(), 2); ++i)
      coarse.push_back({PyramidKernel::of(trajectories[i], 18), ToneCurve::halfway});
    coarse.push_back({PyramidKernel::identity(search_.max_side), ToneCurve::as_stored});
    coarse.push_back({PyramidKernel::identity(search_.max_side / 3), ToneCurve::halfway});
    context_.side_by_side(std::ssize(coarse), [&](Context& own, Index i) {
      refinement(own, coarse[i].tone).estimate_coarse(coarse[i].estimate);
    });
    for (CoarseEstimate& start : coarse)
      start.candidate =
          add_shake(start.estimate.at_full_resolution(search_.max_side), &KernelFeatures::is_coarse);

    // Refine the best coarse kernel, and also the best dissimilar one if its score is close.
    std::ranges::stable_sort(coarse, std::greater(),
                             [](const CoarseEstimate& start) { return score_of(start.candidate); });
    const Candidate& best = coarse[0].candidate;
    const auto runner_up = std::ranges::find_if(coarse, [&](const CoarseEstimate& start) {
      return similarity(best.kernel, start.candidate.kernel) < Parameters::kMaxRunnerUpSimilarity;
    });
    std::vector<const CoarseEstimate*> starts{coarse.data()};
    if (runner_up != coarse.end() &&
        score_of(runner_up->candidate) > score_of(best) - Parameters::kMaxRunnerUpGap)
      starts.push_back(&*runner_up);
    std::vector<Raster> finished(starts.size());
    context_.side_by_side(std::ssize(starts), [&](Context& own, Index i) {
      finished[i] = refinement(own, starts[i]->candidate.tone).finish(starts[i]->estimate, kSide);
    });
    for (const Raster& kernel : finished) add_shake(kernel);
  }

  Context& context_;
  const SearchSettings& search_;
  const Patch& patch_;
  std::vector<KernelScorer> scorers_;
  std::vector<Candidate> candidates_;
};

}  // namespace

std::vector<Candidate> find_candidates(Context& context, const SearchSettings& search) {
  constexpr Index kMaxPatchSide = 1400;
  const Patch patch = patch_around(search.regions.patch_centre, kMaxPatchSide, search);
  return patch.has_detail() ? KernelSearch(context, search, patch).run() : std::vector<Candidate>();
}

double sharpness_at_centre(const SearchSettings& search) {
  constexpr Index kSide = 400;
  return patch_around(search.regions.patch_centre, kSide, search).sharpness();
}

bool has_sharp_subject(Context& context, const SearchSettings& search, const Candidate& candidate) {
  constexpr Index kSide = 256;
  const Patch patch = patch_around(search.regions.sharpest_point, kSide, search);
  if (patch.sharpness() < Parameters::kMinSubjectSharpness) return false;
  const KernelFeatures features = KernelScorer(context, patch, candidate.tone, longer_side(candidate.kernel))
                                      .features(candidate.kernel, candidate.kind);
  return features.spectral_gain < Parameters::kMaxSubjectSpectralGain &&
         probability(features) < Parameters::kMaxSubjectProbability;
}

}  // namespace proxlens::blind
