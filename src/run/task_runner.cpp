#include "run/task_runner.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "model/resident.hpp"
#include "plan/options/table.hpp"
#include "run/report.hpp"

namespace proxlens {
namespace {

/// A solver's measure falls about as the -3/2 power of its iterations, which says how many are left.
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
      requirements_(plan.restorer->requirements(plan)),
      overlap_(overlap_of(plan, reader_.frames().shape())),
      report_(report_of(plan)),
      pixels_to_solve_(pixels_to_solve),
      pixels_begun_(pixels_done) {}

FrameSummary TaskRunner::run(const Task& task, const FrameSummary& known) {
  switch (task.kind) {
    case Task::scan: return {.statistics = TileReader::scan(inputs_, plan_, task.window)};
    case Task::background: return {.background = background_levels(inputs_, task.window.frame)};
    case Task::probe: return {known.statistics, probe(task.window, known), known.background};
    default: context_.with_fallback([&] { restore_window(task.window, known); }); return {};
  }
}

Outcome TaskRunner::probe(const Window& window, const FrameSummary& known) {
  const Method& method = plan_.method_for(known.statistics);
  const StoppingRule& rule = method.rule;
  if (rule.tolerance == 0 || rule.iterations < rule.first_look) return {.iterations = rule.iterations};
  const auto outcome_of = [&](const std::vector<Probe>& probes, const StoppingRule& by, bool exact) {
    IterationBudget budget(by, method.is_dual() ? 1 : 2, probes.size(), exact);
    while (const auto next = budget.next_probe()) {
      context_.with_fallback([&] { solve_probe(probes[*next], known, budget); });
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

void TaskRunner::solve_probe(const Probe& probe, const FrameSummary& known, IterationBudget& budget) {
  const Tile tile = overlap_.around(probe.interior);
  Method method = plan_.method_for(known.statistics);
  const IterationCallback progress = progress_callback(pixels_in(tile.size()), method.rule);
  // The budget says when to stop.
  method.rule = {.iterations = budget.rule().iterations,
                 .tolerance = std::numeric_limits<double>::min(),
                 .measure_every = budget.rule().measure_every};
  const auto record = [&](Index iteration, double measure, const std::function<double()>& objective) {
    // A duality gap is relative to the objective, and a step's length to the number of pixels.
    const bool by_gap = method.is_dual() && measure != kUnmeasured;
    const double density = by_gap ? objective() / pixels_in(tile.size()) : 1;
    return progress(iteration, measure, objective) &&
           budget.record(iteration, measure, probe.weight * density * pixels_in(tile.interior.size));
  };
  plan_.restorer->probe({context_, plan_, reader_.frames(), tile, method, {}, record}, read(tile, known));
}

// Nothing is written until all of the device's work has succeeded.
void TaskRunner::restore_window(const Window& window, const FrameSummary& known) {
  const Tile tile = overlap_.around(window);
  if (restore_resident(tile)) return;
  Observation observation = read(tile, known);
  const TileJob job = job_for(tile, known, observation.statistics);
  const TileResult restored = plan_.restorer->restore(job, std::move(observation));
  note(job, known, restored);
  reader_.encode(window, restored.result);
  const Region region = reader_.frames().region(window);
  has_written_ = true;
  outputs_.result.write(region, restored.result.all().data());
  if (restored.residual) outputs_.residual->write(region, restored.residual.all().data());
}

bool TaskRunner::restore_resident(const Tile& tile) {
  const std::optional<DeviceSamples> result = outputs_.result.on_device();
  if (!result || tile.cut() || outputs_.residual || !requirements_.takes_device_arrays) return false;
  std::optional<ResidentObservation> observation =
      read_resident(context_.backend(), inputs_, plan_, tile.interior.frame);
  if (!observation) return false;
  const TileJob job = job_for(tile, {}, observation->statistics);
  const TileResult restored = plan_.restorer->restore_resident(job, std::move(*observation), *result);
  has_written_ = true;
  note(job, {}, restored);
  return true;
}

TileJob TaskRunner::job_for(const Tile& tile, const FrameSummary& known, const SampleStatistics& own) {
  const SampleStatistics& frame = known.budget ? known.statistics : own;
  if (frame.missing == reader_.frames().shape().samples()) note_empty(tile.interior.frame);
  Method method = plan_.method_for(frame);
  if (known.budget) method.rule = {.iterations = known.budget->iterations};
  return {context_,
          plan_,
          reader_.frames(),
          tile,
          method,
          outputs_.byproducts(),
          progress_callback(pixels_in(tile.size()), method.rule)};
}

void TaskRunner::note(const TileJob& job, const FrameSummary& known, const TileResult& result) {
  if (result.duality_gap && !job.tile.cut())  // the tiles' gaps bound nothing of the frame
    report_.duality_gap = report_.duality_gap.value_or(0) + *result.duality_gap;
  else
    report_.duality_gap.reset();
  report_.objective += result.objective;
  report_.stars.insert(report_.stars.end(), result.stars.begin(), result.stars.end());
  report_.iterations = std::max(report_.iterations, result.outcome.iterations);
  report_.solver = name_of(job.method.solver);
  report_.backend = context_.backend().name();
  const bool cancelled = result.outcome.reason == StopReason::cancelled;
  const StopReason reason = (known.budget && !cancelled ? *known.budget : result.outcome).reason;
  if (reason != StopReason::converged) report_.stop_reason = name_of(reason);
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

Observation TaskRunner::read(const Tile& tile, const FrameSummary& known) {
  Observation observation = tile.cut()
                                ? TileReader(inputs_, plan_, known.background).read(tile, known.statistics)
                                : reader_.read({.frame = tile.interior.frame, .size = tile.size()});
  // In a file that a camera has processed, they are mostly its own artefacts.
  if (observation.hot > 0 && plan_.sensor.spectrum.is_white())
    context_.warn("it has hot pixels, far sharper than the PSF allows, which were left out and filled in");
  return observation;
}

IterationCallback TaskRunner::progress_callback(double pixels, const StoppingRule& rule) {
  const double before = pixels_begun_, iterated = requirements_.iterated_share * pixels;
  pixels_begun_ += pixels;
  return [this, rule, iterated, before, done = 0.0](Index iteration, double measure,
                                                    const std::function<double()>& objective) mutable {
    done = std::max(done, share_done(rule, iteration, measure));
    context_.report_progress(
        {.iteration = iteration,
         .fraction = (before + done * iterated) / std::max(pixels_to_solve_, pixels_begun_),
         .objective = objective});
    return !context_.cancelled();
  };
}

}  // namespace proxlens
