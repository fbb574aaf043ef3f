#include "restore/plan.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "proxlens/error.hpp"
#include "restore/option_table.hpp"
#include "restore/risk.hpp"
#include "restore/weight.hpp"

namespace proxlens {
namespace {

Range default_range(const Layout& layout, const Options& options, Prior prior) {
  if (prior == Prior::wavelet || options.solver == Solver::wiener) return {};
  if (options.noise_model == NoiseModel::poisson) return {.low = 0};
  if (layout.counts || white_of(layout.type) == 0) return {};
  return layout.type == SampleType::uint8 ? Range{0, 1} : Range{.low = 0};
}

std::array<double, 3> axis_weights(const std::vector<double>& spacing, const Shape& shape) {
  std::array<double, 3> weights{1, 1, 1};
  const auto used = std::span(spacing).last(std::min<std::size_t>(spacing.size(), shape.axes()));
  std::ranges::transform(used, weights.end() - used.size(),
                         [&](double step) { return std::ranges::min(used) / step; });
  return weights;
}

Solver fastest_solver(const Plan& plan, const Options& options, bool plain_denoising) {
  if (options.restart) return Solver::fista;
  if (options.backtracking || options.inner || options.cold_start || options.inner_solver != Solver::fgp)
    return Solver::mfista;
  if (plan.kernel.shape.pixels() == 1 && plan.prior.lambda == 0) return Solver::ista;
  if (!plain_denoising) return Solver::admm;
  return plan.prior.penalty() ? Solver::fgp : Solver::ista;  // whose first step is then the answer
}

/// Fits the scene, and sets the plan's noise and gain by it unless the options give them.
SceneModel fit_scene(const Survey& found, const Options& options, double white, Plan& plan) {
  const auto fitted = [&](double noise, bool revise) {
    return SceneModel(found, plan.kernel, plan.prior.axis_weights, noise,
                      revise && (found.missing == 0 || noise == 0));
  };
  if (options.noise_model == NoiseModel::gaussian) {
    SceneModel scene = fitted(options.noise.value_or(found.noise), !options.noise);
    plan.noise = scene.noise();
    return scene;
  }
  const double level = std::max(found.tapered_level, 0.0);
  SceneModel scene = fitted(
      std::sqrt(level * (options.gain ? 1 / (*options.gain * white) : found.dispersion)), !options.gain);
  const double variance = scene.noise() * scene.noise();
  plan.gain = options.gain.value_or(level > 0 && variance > 0 ? level / variance / white : 1);
  plan.noise = std::sqrt(std::max(plan.level, 0.0) / (*plan.gain * white));
  return scene;
}

/// A small share of the error that the result will have anyway. What is slowest to settle is the margin
/// beyond the frame, and the faint parts under Poisson noise, so the share is less where those matter.
double settled_change(const Plan& plan, const Shape& image, const Survey& found, const SceneModel& scene) {
  if (plan.contrast == 0) return 1e-3;
  const double margin =
      1 - static_cast<double>(image.pixels()) /
              BlurGeometry(image, plan.kernel.shape.size, Boundary::unknown).domain.pixels();
  const double share = (plan.noise_model == NoiseModel::poisson ? 0.006 : 0.024) / (1 + 16 * margin);
  return std::clamp(share * scene.expected_error(effective_noise(plan, found)) / plan.contrast, 2e-5, 1e-2);
}

StoppingRule default_rule(const Plan& plan, Solver solver) {
  switch (solver) {
    case Solver::admm:
    case Solver::wiener: return {1000, plan.settled_change};
    case Solver::gp:
    case Solver::fgp: return {2000, 1e-3, 8};
    case Solver::richardson_lucy: return {50, 0};
    default: return {1000, 5e-5, 4};
  }
}

}  // namespace

std::vector<double> spacing_of(const Layout& layout, const Options& options, bool absolute) {
  if (!options.spacing.empty()) return options.spacing;
  return absolute && !layout.spacing_in_microns ? std::vector<double>() : layout.spacing;
}

Plan make_plan(const Observer& observer, Kernel kernel, const Options& options) {
  const Layout& layout = observer.layout();
  const bool lucy = options.solver == Solver::richardson_lucy;
  Plan plan{std::move(kernel), options.boundary, lucy ? NoiseModel::poisson : options.noise_model};
  plan.prior.kind = options.prior.value_or(options.solver == Solver::wiener ? Prior::tikhonov : Prior::tv);
  plan.prior.range = options.range.value_or(default_range(layout, options, plan.prior.kind));
  plan.prior.levels = options.levels;
  plan.prior.axis_weights = axis_weights(spacing_of(layout, options, false), observer.frames().shape());

  const Survey found = survey(observer, plan.kernel.shape.size);
  plan.contrast = found.contrast;
  plan.level = found.level;
  const SceneModel scene = fit_scene(found, options, observer.white(), plan);
  plan.settled_change = settled_change(plan, observer.frames().shape(), found, scene);
  if (options.lambda || lucy) {
    plan.prior.lambda = options.lambda.value_or(0);
    plan.settled_change *= 0.3;  // whoever names a weight wants its minimiser, and it may be a slow one
    return plan;
  }

  plan.saturates = plan.kernel.shape.pixels() > 1 && !options.range && options.solver != Solver::wiener;
  plan.prior.lambda = choose_weight(plan, found, scene);
  const bool worth_trials = plan.noise_model == NoiseModel::poisson || plan.kernel.shape.pixels() == 1;
  if (worth_trials && plan.prior.kind != Prior::l1 && plan.prior.lambda > 0)
    plan.prior.lambda = least_risk_weight(observer, plan, found, scene, options.threads);
  plan.prior.lambda *= options.strength;
  return plan;
}

Method choose_method(const Plan& plan, const Options& options, bool complete) {
  const bool poisson = plan.noise_model == NoiseModel::poisson;
  const bool plain_denoising = plan.kernel.shape.pixels() == 1 && complete && !poisson;
  const Solver solver =
      options.solver == Solver::automatic ? fastest_solver(plan, options, plain_denoising) : options.solver;
  if ((solver == Solver::gp || solver == Solver::fgp) && !plain_denoising)
    throw Error(
        fmt::format("--solver {} cannot leave out missing pixels; --solver auto can", name_of(solver)));

  // Poisson's misfit has no Lipschitz constant to step by.
  Method method{solver,
                options.backtracking || poisson,
                options.restart,
                {options.inner, options.inner_solver == Solver::fgp, options.cold_start},
                default_rule(plan, solver)};
  method.rule.iterations = options.iterations.value_or(method.rule.iterations);
  method.rule.tolerance = options.tolerance.value_or(method.rule.tolerance);
  return method;
}

}  // namespace proxlens
