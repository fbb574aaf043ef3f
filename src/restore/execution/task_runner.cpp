#include "restore/execution/task_runner.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "model/resident.hpp"
#include "restore/execution/interior_objective.hpp"
#include "restore/options/table.hpp"
#include "sky/scene.hpp"
#include "tiling/patches.hpp"

namespace proxlens {
namespace {

/// A solver's measure falls about as the -3/2 power of its steps, which says how many are left.
double share_done(const StoppingRule& rule, Index iteration, double measure) {
  double by_count = static_cast<double>(iteration) / std::max<Index>(rule.iterations, 1);
  if (iteration < rule.first_look) by_count = std::max(by_count, 0.7 * iteration / rule.first_look);
  return rule.tolerance > 0 ? std::clamp(std::pow(rule.tolerance / measure, 2.0 / 3), by_count, 1.0)
                            : by_count;
}

double pixels_in(const Extent& size) { return static_cast<double>(Shape{1, size}.pixels()); }

}  // namespace

TaskRunner::TaskRunner(Context& context, const Plan& plan, const Inputs& inputs, const Outputs& outputs,
                       double pixels_to_solve, double pixels_done)
    : context_(context),
      plan_(plan),
      inputs_(inputs),
      outputs_(outputs),
      reader_(inputs, plan.sensor, plan.background),
      overlap_(reader_.frames().shape(), plan.kernel, plan.boundary, plan.prior, plan.narrow_margin),
      report_(report_of(plan)),
      pixels_to_solve_(pixels_to_solve),
      pixels_begun_(pixels_done) {}

FrameSummary TaskRunner::run(const Task& task, const FrameSummary& known) {
  switch (task.kind) {
    case Task::scan: return {.statistics = tile_reader(task.window.frame).scan(task.window)};
    case Task::probe: return {.statistics = known.statistics, .budget = probe(task.window, known.statistics)};
    default: context_.with_fallback([&] { solve_window(task.window, known); }); return {};
  }
}

Outcome TaskRunner::probe(const Window& window, const SampleStatistics& frame) {
  const Method& method = plan_.method_for(frame);
  const StoppingRule& rule = method.rule;
  if (rule.tolerance == 0 || rule.iterations < rule.first_look) return {.iterations = rule.iterations};
  const auto outcome_of = [&](const std::vector<Probe>& probes, const StoppingRule& by, bool exact) {
    IterationBudget budget(by, method.is_dual() ? 1 : 2, probes.size(), exact);
    while (const auto next = budget.next_probe()) {
      context_.with_fallback([&] { solve_probe(probes[*next], frame, budget); });
      if (context_.cancelled()) return Outcome{};
    }
    return budget.outcome();
  };
  if (rule.first_look > 0) {
    const Outcome glance =
        outcome_of(sample_probes(overlap_, window.frame, window.size), passing_first_look(rule), false);
    if (glance.reason == StopReason::converged || context_.cancelled()) return glance;
  }
  return outcome_of(spread_probes(overlap_, window.frame, window.size), rule, is_small(overlap_.frame()));
}

void TaskRunner::solve_probe(const Probe& probe, const SampleStatistics& frame, IterationBudget& budget) {
  const Tile tile = overlap_.around(probe.interior);
  Problem problem = load(plan_, tile, frame);
  problem.model().measured_box = tile.own_interior();
  Method method = plan_.method_for(frame);
  const Watcher tell = progress_watcher(pixels_in(tile.size()), problem.reported(1), method.rule);
  // The budget says when to stop.
  method.rule = {.iterations = budget.rule().iterations,
                 .tolerance = std::numeric_limits<double>::min(),
                 .measure_every = budget.rule().measure_every};
  solve(problem.model(), method, [&](Index step, double measure, const std::function<double()>& objective) {
    // A gap is measured against the objective, and a step against the number of pixels.
    const bool by_gap = method.is_dual() && measure != kUnmeasured;
    const double density = by_gap ? problem.reported(objective()) / pixels_in(tile.size()) : 1;
    return tell(step, measure, objective) &&
           budget.record(step, measure, probe.weight * density * pixels_in(tile.interior.size));
  });
}

// Nothing is written until all of the device's work has succeeded.
void TaskRunner::solve_window(const Window& window, const FrameSummary& known) {
  const Tile tile = overlap_.around(window);
  if (solve_resident(tile)) return;
  const Solved solved = plan_.prior.kind->has_points() ? solve_sky(window, known.statistics)
                        : plan_.psf_grid.empty() ? solve_tile(plan_, tile, known, pixels_in(tile.size()))
                                                 : solve_patches(window, known);
  reader_.encode(window, solved.result);
  const Region region = reader_.frames().region(window);
  has_written_ = true;
  outputs_.result.write(region, solved.result.all().data());
  if (solved.residual) outputs_.residual->write(region, solved.residual.all().data());
  report_.objective += solved.objective;
  report_.stars.insert(report_.stars.end(), solved.stars.begin(), solved.stars.end());
}

bool TaskRunner::solve_resident(const Tile& tile) {
  const std::optional<DeviceSamples> result = outputs_.result.on_device();
  if (!result || tile.cut() || outputs_.residual || plan_.prior.kind->has_points() || !plan_.psf_grid.empty())
    return false;
  std::optional<ResidentObservation> seen =
      read_resident(context_.backend(), inputs_, plan_, tile.interior.frame);
  if (!seen) return false;
  const Problem problem(context_.backend(), plan_, reader_.frames(), tile.interior, std::move(*seen));
  const Finished finished = solve_problem(problem, tile, {}, pixels_in(tile.size()));
  has_written_ = true;
  problem.write_result(finished.x, *result);
  report_.objective += finished.objective;
  return true;
}

TaskRunner::Solved TaskRunner::solve_sky(const Window& window, const SampleStatistics& frame) {
  const Tile tile = plain_tile(window, overlap_, plan_.kernel.shape.size, plan_.boundary);
  Observation seen = read(tile, frame);
  if ((tile.cut() ? frame : seen.statistics).missing == reader_.frames().shape().samples())
    note_empty(window.frame);
  const sky::Scene scene = sky::restore_scene(
      context_.backend(), plan_, overlap_.frame(), tile.blocks()[0].window, std::move(seen),
      progress_watcher(pixels_in(overlap_.around(window).size()), 1, plan_.method.rule));
  const auto interior_of = [&](const Raster& all) {
    Samples part(reader_.frames(), window);
    copy(all.view().window(tile.own_interior().start, window.size), part.view());
    return part;
  };
  Solved solved{.result = interior_of(scene.picture),
                .residual = outputs_.residual ? interior_of(scene.residual) : Samples(),
                .objective = scene.objective * pixels_in(window.size) / pixels_in(tile.size())};
  // A star just beyond the frame belongs to the tile that is nearest.
  const auto is_inside = [&](int axis, double place) {
    const Index at =
        std::clamp<Index>(std::lround(place), 0, overlap_.frame()[axis] - 1) - window.start[axis];
    return at >= 0 && at < window.size[axis];
  };
  std::ranges::copy_if(scene.stars, std::back_inserter(solved.stars),
                       [&](const Star& star) { return is_inside(kY, star.y) && is_inside(kX, star.x); });
  note(plan_.method, scene.outcome);
  return solved;
}

TaskRunner::Solved TaskRunner::solve_patches(const Window& window, FrameSummary known) {
  if (!known.budget) known.statistics = tile_reader(window.frame).scan(window);
  Solved all{.result = Samples(reader_.frames(), window)};
  if (outputs_.residual) all.residual = Samples(reader_.frames(), window);
  const double work_per_pixel = pixels_in(overlap_.around(window).size()) / pixels_in(window.size);
  Plan plan = plan_;
  for (const Patch& patch : patches_of(plan_.psf_grid, overlap_, plan_.boundary, window)) {
    plan.kernel = plan_.psf_grid.between(patch.row, patch.column);
    const double weight = patch.mean_weight();
    const Solved own =
        solve_tile(plan, patch.tile, known, work_per_pixel * weight * pixels_in(patch.tile.interior.size));
    patch.blend(own.result.view(), window, all.result.view());
    if (own.residual) patch.blend(own.residual.view(), window, all.residual.view());
    all.objective += weight * own.objective;
  }
  return all;
}

TaskRunner::Solved TaskRunner::solve_tile(const Plan& plan, const Tile& tile, const FrameSummary& known,
                                          double pixels) {
  const Problem problem = load(plan, tile, known.statistics);
  const Finished finished = solve_problem(problem, tile, known, pixels);
  Solved solved{.objective = finished.objective};
  if (outputs_.residual)
    solved.residual =
        problem.download_residual(Evaluator(problem.model()).residual(finished.x), tile.own_interior());
  solved.result = problem.download_result(finished.x, tile.own_interior());
  return solved;
}

TaskRunner::Finished TaskRunner::solve_problem(const Problem& problem, const Tile& tile,
                                               const FrameSummary& known, double pixels) {
  const SampleStatistics& frame = known.budget ? known.statistics : problem.statistics();
  if (frame.missing == reader_.frames().shape().samples()) note_empty(tile.interior.frame);
  Method method = plan_.method_for(frame);
  if (known.budget) method.rule = {.iterations = known.budget->iterations};
  Solution solution =
      context_.cancelled()
          ? unsolved(problem.model())
          : solve(problem.model(), method, progress_watcher(pixels, problem.reported(1), method.rule));
  const double objective =
      outputs_.wants_objective ? problem.reported(interior_objective(problem.model(), solution.x, tile)) : 0;
  finish(problem.model(), solution);

  if (solution.duality_gap && !tile.cut())  // the tiles' gaps bound nothing of the frame
    report_.duality_gap = report_.duality_gap.value_or(0) + problem.reported(*solution.duality_gap);
  else
    report_.duality_gap.reset();
  const bool cancelled = solution.outcome.reason == StopReason::cancelled;
  note(method,
       {solution.outcome.iterations, (known.budget && !cancelled ? *known.budget : solution.outcome).reason});
  if (problem.had_negatives())
    context_.warn(
        "negative samples were taken for 0, as Poisson counts cannot be; give --read-noise, or give "
        "an offset with --background and do not subtract it");
  return {std::move(solution.x), objective};
}

void TaskRunner::note(const Method& method, const Outcome& outcome) {
  report_.iterations = std::max(report_.iterations, outcome.iterations);
  report_.solver = name_of(method.solver);
  report_.backend = context_.backend().name();
  if (outcome.reason != StopReason::converged) report_.stop_reason = name_of(outcome.reason);
}

void TaskRunner::note_empty(Index frame) {
  empty_frames_.insert(frame);
  if (std::ssize(empty_frames_) == reader_.frames().count()) {
    const Source* mask = inputs_.planes[kMask];
    throw Error(reader_.name() + " has no usable sample: all are " +
                (mask ? "missing or masked, and " + mask->name() + " should be non-zero only at the bad ones"
                      : "missing or transparent"));
  }
  context_.warn("frame " + std::to_string(frame + 1) + " has no usable sample, and comes out blank");
}

const TileReader& TaskRunner::tile_reader(Index frame) {
  if (!tile_reader_ || tile_reader_->frame() != frame) tile_reader_.emplace(inputs_, plan_, frame);
  return *tile_reader_;
}

Observation TaskRunner::read(const Tile& tile, const SampleStatistics& frame) {
  const Index index = tile.interior.frame;
  return tile.cut() ? tile_reader(index).read(tile, frame)
                    : reader_.read({.frame = index, .size = tile.size()});
}

Problem TaskRunner::load(const Plan& plan, const Tile& tile, const SampleStatistics& frame) {
  const Window own{.frame = tile.interior.frame, .size = tile.size()};
  const Observation seen = read(tile, frame);
  // In a file that a camera has processed, they are mostly its own artefacts.
  if (seen.hot > 0 && plan.sensor.spectrum.is_white())
    context_.warn("it has hot pixels, far sharper than the PSF allows, which were left out and filled in");
  Problem problem(context_.backend(), plan, reader_.frames(), own, seen);
  if (!plan.narrow_margin) problem.model().geometry.grid.size = tile.grid();
  return problem;
}

Watcher TaskRunner::progress_watcher(double pixels, double objective_unit, const StoppingRule& rule) {
  const double before = pixels_begun_;
  pixels_begun_ += pixels;
  const double iterated = plan_.prior.kind->refines() ? pixels / 2 : pixels;
  return [this, objective_unit, rule, iterated, before, done = 0.0](
             Index iteration, double measure, const std::function<double()>& objective) mutable {
    done = std::max(done, share_done(rule, iteration, measure));
    context_.report_progress(
        {.iteration = iteration,
         .fraction = (before + done * iterated) / std::max(pixels_to_solve_, pixels_begun_),
         .objective = [&] { return objective_unit * objective(); }});
    return !context_.cancelled();
  };
}

}  // namespace proxlens
