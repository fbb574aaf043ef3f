#include "restore/plan.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "proxlens/error.hpp"
#include "restore/option_table.hpp"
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

StoppingRule default_rule(Solver solver) {
  switch (solver) {
    case Solver::admm: return {1000, 1e-3};
    case Solver::wiener: return {1000, 1e-3};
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

  Survey found = survey(observer, plan.kernel.shape.size);
  found.noise = options.noise.value_or(found.noise);
  plan.noise = found.noise;
  plan.contrast = found.contrast;
  plan.level = found.level;
  if (options.lambda)
    plan.prior.lambda = *options.lambda;
  else if (!lucy)
    plan.prior.lambda = options.strength * choose_weight(found, plan.kernel, plan.prior, plan.noise_model);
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
                default_rule(solver)};
  method.rule.iterations = options.iterations.value_or(method.rule.iterations);
  method.rule.tolerance = options.tolerance.value_or(method.rule.tolerance);
  return method;
}

}  // namespace proxlens
