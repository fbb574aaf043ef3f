#include "methods/variational/variational.hpp"

#include <utility>

#include "methods/fusion/fusion.hpp"
#include "methods/table.hpp"
#include "methods/variational/interior_objective.hpp"
#include "plan/options/checks.hpp"
#include "plan/solver_defaults.hpp"

namespace proxlens::methods {
namespace {

Problem load(const TileJob& job, Observation observation) {
  Problem problem(job.context.backend(), job.plan, job.frames,
                  {.frame = job.tile.interior.frame, .size = job.tile.size()}, std::move(observation));
  Model& model = problem.model();
  if (!job.plan.narrow_margin) model.geometry.grid.size = job.tile.grid();
  model.psf = PsfField(job.plan.kernel, job.plan.psf_grid, job.tile.frame,
                       [&job](int axis, double place) { return job.tile.axes[axis].position_of(place); });
  return problem;
}

/// The job's callback, for a solver whose objective is in the model's units.
IterationCallback callback_of(const TileJob& job, const Problem& problem) {
  return [&](Index iteration, double measure, const std::function<double()>& objective) {
    return job.callback(iteration, measure, [&] { return problem.reported(objective()); });
  };
}

/// In iterations of ADMM.
double work_per_sample(const Plan& plan) {
  struct Cost {
    double iterations = 20, each = 1;
  };
  const Method& method = plan.method;
  const Cost usual = method.solver == Solver::lbfgs            ? Cost{.iterations = 70, .each = 4}
                     : method.is_dual()                        ? Cost{.iterations = 60, .each = 0.1}
                     : plan.noise_model == NoiseModel::poisson ? Cost{.iterations = 60}
                                                               : Cost{};
  constexpr double kVaryingBlur = 4;
  return usual.each * (plan.psf_grid.empty() ? 1 : kVaryingBlur) *
         (method.rule.tolerance == 0 ? static_cast<double>(method.rule.iterations) : usual.iterations);
}

}  // namespace

void Variational::check(const Options& options, const Inputs&) const {
  require(!options.fwhm, "`fwhm` needs `psf=stars`, or `prior=sky`");
}

StoppingRule Variational::stopping_rule(Solver solver, const AdmmStop& stop) const {
  return converging_rule(solver, stop);
}

Requirements Variational::requirements(const Plan& plan) const {
  // A PSF that needs a narrow margin is mostly haze.
  Locality locality = plan.narrow_margin
                          ? Locality{.rings = false}
                          : Locality{plan.prior.kind->reach(), plan.prior.kind->block_size(plan.prior)};
  if (plan.guarantees && plan.guarantees->light && plan.guarantees->least_peak == 0 && !locality.block_size)
    locality.block_size = BlockSums::kSide;
  if (plan.fuses())
    locality = {std::max(locality.reach, kFusionReach),
                std::max(locality.block_size.value_or(1), kFusionBlock)};
  return {.locality = locality, .takes_device_arrays = true, .work_per_sample = work_per_sample(plan)};
}

TileResult Variational::restore(const TileJob& job, Observation observation) const {
  const Problem problem = load(job, std::move(observation));
  TileResult found;
  const Array x = solve_tile(job, problem, found);
  if (job.wanted.residual)
    found.residual = problem.residual(Evaluator(problem.model()).residual(x), job.tile.own_interior());
  found.result = problem.result(x, job.tile.own_interior());
  return found;
}

void Variational::probe(const TileJob& job, Observation observation) const {
  Problem problem = load(job, std::move(observation));
  problem.model().measured_box = job.tile.own_interior();
  minimise(problem.model(), job.method, callback_of(job, problem));
}

Array Variational::solve_tile(const TileJob& job, const Problem& problem, TileResult& found) const {
  const Model& model = problem.model();
  Solution solution =
      job.context.cancelled() ? unsolved(model) : solve(model, job.method, callback_of(job, problem));
  found.outcome = solution.outcome;
  if (job.wanted.objective)
    found.objective = problem.reported(interior_objective(model, solution.x, job.tile));
  if (solution.duality_gap) found.duality_gap = problem.reported(*solution.duality_gap);
  if (solution.outcome.reason != StopReason::cancelled)
    postprocess(
        job.plan, model, &problem, [&](double done) { return job.proceed(done, found.objective); },
        solution.x);
  if (job.context.cancelled())
    found.outcome.reason = StopReason::cancelled;
  else if (job.plan.guarantees && job.plan.prior.lambda > 0 && solution.outcome.iterations > 0)
    found.fit = last_stage(job.plan, problem, job.tile.own_interior(), solution.x);
  else if (job.wanted.objective)
    found.fit = measure_fit(job.plan, problem, job.tile.own_interior(), solution.x);
  if (job.plan.fuses() && job.plan.prior.lambda > 0 && !job.context.cancelled())
    found.confidence = fuse(job.plan, model, solution.x);
  clip_to_result_ceiling(model, solution.x);
  if (problem.had_negatives())
    job.context.warn(
        "negative samples were taken for 0, as Poisson counts cannot be; give `read_noise`, or give "
        "an offset with `background` and do not subtract it");
  return std::move(solution.x);
}

const Restorer& variational() {
  static const Variational restorer;
  return restorer;
}

}  // namespace proxlens::methods
