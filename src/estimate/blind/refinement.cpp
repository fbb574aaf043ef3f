#include "estimate/blind/refinement.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/statistics.hpp"
#include "estimate/blind/edge_prediction.hpp"
#include "estimate/blind/kernel_fit.hpp"
#include "estimate/blind/support.hpp"

namespace proxlens::blind {
namespace {

struct Parameters {
  /// The l0 prior's lambda, and for a document's last stage. Higher resists noise but loses kernel detail.
  static constexpr double kLambda = 3e-4, kDocumentLambda = 1e-3;
  /// Lambda grows as min(scale, cap)^exponent, so that coarse levels use only the strongest edges.
  static constexpr double kLambdaScaleCap = 8.0, kLambdaScaleExponent = 0.9;
  /// The blur's span at the first level, in samples. Shorter converges more surely, but needs more levels.
  static constexpr double kInitialSpan = 6.4;
  /// Kernels with sides above this get more smoothing and less pruning.
  static constexpr double kLongKernelSide = 32.0;
  /// Kernel prior weights per pixel. Higher gives less noisy but wider kernels.
  static constexpr double kRidge = 1e-5, kLongKernelSmoothness = 1e-4;
  /// The kernel's l1 weight. Higher removes haze, but also faint tails.
  static constexpr double kDocumentSparsity = 3e-4, kSparsity = 1.3e-4;
  /// The intensity quantile taken as the paper's level: above the ink, below the brightest noise.
  static constexpr double kPaperQuantile = 0.9;
  /// Connected components with less of the kernel's mass are pruned. Higher also prunes faint paths.
  static constexpr double kMinComponentMass = 0.02;
  /// The last stage's `neighbour_weight`. Higher attributes more softness to the scene than to the kernel.
  static constexpr double kFinalNeighbourWeight = 0.7;
};

/// The side of the view used at the coarse levels.
constexpr Index kCoarseViewSide = 224;

double lambda_at(double scale) {
  return Parameters::kLambda *
         std::pow(std::min(scale, Parameters::kLambdaScaleCap), Parameters::kLambdaScaleExponent);
}

}  // namespace

PyramidKernel PyramidKernel::identity(Index length) {
  return {impulse(5),
          static_cast<int>(std::max(std::round(2 * std::log2(length / Parameters::kInitialSpan)), 0.0))};
}

PyramidKernel PyramidKernel::of(const Raster& kernel, double samples) {
  PyramidKernel estimate{.level = static_cast<int>(
                             std::max(std::ceil(2 * std::log2(equivalent_length(kernel) / samples)), 0.0))};
  estimate.kernel = reframe(kernel, 1 / estimate.scale(), 3, INT32_MAX);
  return estimate;
}

double PyramidKernel::scale() const { return std::exp2(level / 2.0); }

Raster PyramidKernel::at_full_resolution(Index max_side) const {
  return reframe(kernel, scale(), 0, max_side);
}

/// Settings for the alternating minimisation at one pyramid level.
struct Refinement::Stage {
  Index side = kCoarseViewSide;
  int iterations = 6;
  /// The weight of the l0 gradient prior (Xu, Zheng and Jia, 2013) in the last iteration.
  double lambda = Parameters::kLambda;
  /// The first iteration's lambda over the last's: strong edges give the shape, and fainter ones the detail.
  double continuation = 8;
  /// See `EdgePredictor` and `EdgePrior`.
  double neighbour_weight = 0, max_coupling = 8;
  /// The weight of the kernel's smoothness, in units of the noise's energy.
  double smoothness = 1;
};

void Refinement::run(const Stage& stage, PyramidKernel& estimate) const {
  Raster& kernel = estimate.kernel;
  const View view = patch_.view(tone_, estimate.scale(), std::max(stage.side, 6 * longer_side(kernel)));
  EdgePredictor predictor(context_.host_backend(), view.samples, kernel.shape.size, stage.neighbour_weight);
  KernelFit fit(context_.host_backend(), predictor.padded(), view.invalid);
  const double pixels = view.samples.shape.pixels();
  // A long kernel has small taps, and would fragment under the prior that suits a short one.
  const double length = std::max(longer_side(kernel) / Parameters::kLongKernelSide, 1.0);
  const KernelPrior kernel_prior{
      .ridge = Parameters::kRidge * pixels,
      .smoothness =
          (stage.smoothness * view.variance + Parameters::kLongKernelSmoothness * (length * length - 1)) *
          pixels,
      .sparsity = document_ ? Parameters::kDocumentSparsity : Parameters::kSparsity};
  EdgePrior prior{.max_coupling = stage.max_coupling};
  if (document_) {
    std::vector<float> values = view.samples.values;
    prior.paper_level = quantile(values, Parameters::kPaperQuantile);
  }
  for (int iteration = 0; iteration < stage.iterations; ++iteration) {
    context_.throw_if_cancelled();
    const double lambda =
        stage.lambda * std::pow(stage.continuation, 1 - iteration / (stage.iterations - 1.0));
    prior.lambda = std::max(lambda, 3 * view.variance);
    Raster next = fit.improve(kernel, predictor.predict(kernel, prior), kernel_prior);
    if (prune(next, Parameters::kMinComponentMass / length)) kernel = std::move(next);
  }
}

void Refinement::improve(PyramidKernel& estimate) const {
  run({.lambda = lambda_at(estimate.scale())}, estimate);
}

void Refinement::upsample(PyramidKernel& estimate) const {
  --estimate.level;
  // Enlarge the support: a coarse level misses the faint tail of a long shake.
  const Index margin = std::max<Index>(longer_side(estimate.kernel) / 5, 3);
  estimate.kernel = reframe(estimate.kernel, std::numbers::sqrt2, margin,
                            static_cast<Index>(max_side_ / estimate.scale()) + 3);
}

void Refinement::estimate_coarse(PyramidKernel& estimate) const {
  constexpr Index kMaxCoarseSide = 25;
  improve(estimate);
  while (estimate.level > 1 && longer_side(estimate.kernel) <= kMaxCoarseSide) {
    upsample(estimate);
    improve(estimate);
  }
}

Raster Refinement::finish(PyramidKernel estimate, Index side) const {
  // A blur that spans more samples than this leaves too little detail for a finer scale to add anything.
  constexpr Index kMaxRefinedSide = 55;
  while (estimate.level > 0 && longer_side(estimate.kernel) <= kMaxRefinedSide) {
    upsample(estimate);
    run({.side = side,
         .iterations = 4,
         .lambda = lambda_at(estimate.scale()),
         .continuation = 4,
         .max_coupling = 32},
        estimate);
  }
  // The l0 prior has modelled every edge as a step. That holds for ink, but a natural scene's own softness
  // would widen the kernel, so the last stage allows soft edges.
  estimate.kernel = reframe(estimate.kernel, 1, 2, max_side_);
  run({.side = side,
       .lambda = document_ ? Parameters::kDocumentLambda : Parameters::kLambda / 2,
       .continuation = 1,
       .neighbour_weight = document_ ? 0 : Parameters::kFinalNeighbourWeight,
       .max_coupling = 32,
       .smoothness = 3},
      estimate);
  return estimate.at_full_resolution(max_side_);
}

}  // namespace proxlens::blind
