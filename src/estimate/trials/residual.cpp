#include "estimate/trials/residual.hpp"

#include <algorithm>
#include <cmath>

#include "core/statistics.hpp"
#include "estimate/trials/trial.hpp"

namespace proxlens {
namespace {

/// b - (A x + background) after `kTrialIterations`, packed, with NaN where b is missing.
std::vector<float> trial_residual(Context& context, const Plan& plan, const Problem& problem) {
  Evaluator evaluator(problem.model());
  const Solution solution = trial_solve(context, plan, problem, {.iterations = kTrialIterations});
  return packed_values(problem.model().backend, evaluator.residual(solution.x));
}

}  // namespace

double flux_conserving_threshold(Context& context, const ImageReader& reader, const Plan& plan,
                                 const SceneStatistics& statistics) {
  constexpr double kTolerance = 0.02;
  constexpr int kMaxTrials = 3;
  const double white = plan.sensor.white;
  const double intensity = white * (statistics.level - statistics.background) - plan.origin.scene;
  // The flux bias is a small fraction of the noise, so it is negligible in a brighter scene.
  const double noise = white * std::sqrt(plan.sensor.variance_at(statistics.background));
  if (!(intensity > 0 && kTolerance * intensity < 0.2 * noise)) return 0;

  const Window window = trial_window(reader.frames().shape(), statistics.highest_contrast_crop);
  Plan trial = trial_plan(plan, reader.frames().shape(), window);
  // The flux bias: mean(A x) - mean(b - background).
  const auto excess_at = [&](double threshold) {
    trial.origin.threshold = threshold;
    const Problem problem(context.planning_backend(), trial, reader.frames(), window, reader.read(window));
    double sum = 0, count = 0;
    for (const float value : trial_residual(context, trial, problem)) {
      sum += std::isnan(value) ? 0 : value;
      count += !std::isnan(value);
    }
    return -sum * problem.unit() / std::max(count, 1.0) - threshold;
  };

  // Secant method. The bias is convex and decreasing, so the iterates approach the root from below.
  double threshold = 0, excess = excess_at(0), slope = 0.5;
  for (int trials = 1; excess > kTolerance * intensity; ++trials) {
    const double step = excess / slope;
    threshold += step;
    if (trials == kMaxTrials || threshold > noise) break;
    const double before = std::exchange(excess, excess_at(threshold));
    slope = std::clamp((before - excess) / step, 0.1, 1.0);
  }
  return std::min(threshold, noise);
}

double residual_variance_ratio(Context& context, const ImageReader& reader, const Plan& plan,
                               const SceneStatistics& statistics) {
  constexpr double kMedianSquare = 0.455;  // of a standard normal
  const Window window = trial_window(reader.frames().shape(), statistics.highest_contrast_crop);
  const Plan trial = trial_plan(plan, reader.frames().shape(), window);
  const Problem problem(context.planning_backend(), trial, reader.frames(), window, reader.read(window));
  const std::vector<float> residual = trial_residual(context, trial, problem),
                           observed = packed_values(problem.model().backend, problem.model().observed);
  const double white = plan.sensor.white, scale = problem.unit() / white;
  std::vector<double> ratios;
  for (std::size_t i = 1; i < residual.size(); ++i) {
    const double variance = plan.sensor.variance_at(scale * observed[i] + plan.origin.data / white);
    const double ratio = std::pow(scale * (residual[i] - residual[i - 1]), 2) / (2 * variance);
    if (std::isfinite(ratio)) ratios.push_back(ratio);
  }
  return ratios.empty() ? 1 : std::max(median(ratios) / kMedianSquare, 1.0);
}

}  // namespace proxlens
