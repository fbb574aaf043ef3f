#include "estimate/blind/refinement.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/statistics.hpp"
#include "estimate/blind/edges.hpp"
#include "estimate/blind/kernel_fit.hpp"
#include "estimate/blind/support.hpp"

namespace proxlens {
namespace {

constexpr double kEdgeWeight = 3e-4;
/// The side of the view on which outlines are found.
constexpr Index kOutlineSide = 224;

double weight_at(double scale) { return kEdgeWeight * std::pow(std::min(scale, 8.0), 0.9); }

}  // namespace

Draft Draft::blank(Index length) {
  return {impulse(5), static_cast<int>(std::max(std::round(2 * std::log2(length / 6.4)), 0.0))};
}

Draft Draft::of(const Raster& kernel, double samples) {
  Draft draft{.level =
                  static_cast<int>(std::max(std::ceil(2 * std::log2(length_of(kernel) / samples)), 0.0))};
  draft.kernel = reframe(kernel, 1 / draft.scale(), 3, INT32_MAX);
  return draft;
}

double Draft::scale() const { return std::exp2(level / 2.0); }

Raster Draft::in_pixels(Index most) const { return reframe(kernel, scale(), 0, most); }

/// Rounds at one scale, each of which finds edges and then fits the kernel to them.
struct Refinement::Stage {
  Index side = kOutlineSide;
  int rounds = 6;
  /// The weight of the l0 gradient prior (Xu, Zheng and Jia, 2013) in the last round.
  double weight = kEdgeWeight;
  /// How many times larger it is in the first: strong edges find the kernel's outline, and fainter ones its
  /// detail.
  double continuation = 8;
  /// As `EdgeFinder` and `EdgePrior` have them.
  double context = 0, tie = 8;
  /// The weight of the kernel's smoothness, in units of the noise's energy.
  double smoothness = 1;
};

void Refinement::run(const Stage& stage, Draft& draft) const {
  Raster& kernel = draft.kernel;
  const View view = site_.view(light_, draft.scale(), std::max(stage.side, 6 * longer_side(kernel)));
  EdgeFinder finder(context_.planning_backend(), view.samples, kernel.shape.size, stage.context);
  KernelFit fit(context_.planning_backend(), finder.padded(), view.doubt);
  const double pixels = view.samples.shape.pixels();
  // A long kernel's light is spread thin, and would break into specks under the prior that suits a short one.
  const double length = std::max(longer_side(kernel) / 32.0, 1.0);
  const KernelPrior kernel_prior{
      .ridge = 1e-5 * pixels,
      .smoothness = (stage.smoothness * view.variance + 1e-4 * (length * length - 1)) * pixels,
      .sparsity = document_ ? 3e-4 : 1.3e-4};
  EdgePrior prior{.tie = stage.tie};
  if (document_) {
    std::vector<float> values = view.samples.values;
    prior.paper = quantile(values, 0.9);
  }
  for (int round = 0; round < stage.rounds; ++round) {
    context_.throw_if_cancelled();
    const double weight = stage.weight * std::pow(stage.continuation, 1 - round / (stage.rounds - 1.0));
    prior.weight = std::max(weight, 3 * view.variance);
    Raster next = fit.improve(kernel, finder.find(kernel, prior), kernel_prior);
    if (prune(next, 0.02 / length)) kernel = std::move(next);
  }
}

void Refinement::improve(Draft& draft) const { run({.weight = weight_at(draft.scale())}, draft); }

void Refinement::descend(Draft& draft) const {
  --draft.level;
  // Room to grow: a coarse level misses the faint tail of a long shake.
  const Index margin = std::max<Index>(longer_side(draft.kernel) / 5, 3);
  draft.kernel =
      reframe(draft.kernel, std::numbers::sqrt2, margin, static_cast<Index>(most_ / draft.scale()) + 3);
}

void Refinement::outline(Draft& draft) const {
  constexpr Index kLongestOutline = 25;
  improve(draft);
  while (draft.level > 1 && longer_side(draft.kernel) <= kLongestOutline) {
    descend(draft);
    improve(draft);
  }
}

Raster Refinement::finish(Draft draft, Index side) const {
  // A blur that spans more samples than this leaves too little detail for a finer scale to add anything.
  constexpr Index kLongestRefined = 55;
  while (draft.level > 0 && longer_side(draft.kernel) <= kLongestRefined) {
    descend(draft);
    run({.side = side, .rounds = 4, .weight = weight_at(draft.scale()), .continuation = 4, .tie = 32}, draft);
  }
  // So far every edge was taken for a perfect step. Ink's are, but a scene's own softness makes the kernel
  // too fat.
  draft.kernel = reframe(draft.kernel, 1, 2, most_);
  run({.side = side,
       .weight = document_ ? 1e-3 : kEdgeWeight / 2,
       .continuation = 1,
       .context = document_ ? 0 : 0.7,
       .tie = 32,
       .smoothness = 3},
      draft);
  return draft.in_pixels(most_);
}

}  // namespace proxlens
