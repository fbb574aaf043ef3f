#include "run/task_runner.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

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
      frames_(ImageReader(inputs, plan.sensor, plan.background).frames()),
      requirements_(plan.restorer->requirements(plan)),
      overlap_(overlap_of(plan, frames_.shape())),
      report_(report_of(plan)),
      pixels_to_solve_(pixels_to_solve),
      pixels_begun_(pixels_done) {}

FrameSummary TaskRunner::run(const Task& task, const FrameSummary& known) {
  const Index index = task.window.frame;
  const FrameFacts facts = known.facts ? *known.facts : FrameFacts::survey(context_, inputs_, plan_, index);
  if (facts.border.zero_fill && task.kind == Task::solve)
    context_.warn("an area of zeros touches its frame, so it is taken for missing and left as it is");
  Frame frame(inputs_, plan_, index, facts);
  switch (task.kind) {
    case Task::survey: return {facts};
    case Task::scan: {
      FrameSummary found{facts};
      context_.with_fallback(
          [&] { found.statistics = TileReader::scan(passes(), frame.inputs(), frame.plan(), task.window); });
      return found;
    }
    case Task::background: return {.background = background_levels(frame.inputs(), index)};
    case Task::probe: return {facts, known.statistics, probe(frame, task.window, known), known.background};
    default: context_.with_fallback([&] { restore_window(frame, task.window, known); }); return {};
  }
}

Report TaskRunner::report() const {
  Report report = report_;
  report.residual = fit_.residual();
  report.light = fit_.light();
  return report;
}

Outcome TaskRunner::probe(const Frame& frame, const Window& window, const FrameSummary& known) {
  const Method& method = plan_.method_for(known.statistics);
  const StoppingRule& rule = method.rule;
  if (rule.tolerance == 0 || rule.iterations < rule.first_look) return {.iterations = rule.iterations};
  const auto outcome_of = [&](const std::vector<Probe>& probes, const StoppingRule& by, bool exact) {
    IterationBudget budget(by, method.is_dual() ? 1 : 2, probes.size(), exact);
    while (const auto next = budget.next_probe()) {
      context_.with_fallback([&] { solve_probe(frame, probes[*next], known, budget); });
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

void TaskRunner::solve_probe(const Frame& frame, const Probe& probe, const FrameSummary& known,
                             IterationBudget& budget) {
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
  plan_.restorer->probe({context_, frame.plan(), frames_, tile, method, {}, record},
                        read(frame, tile, known));
}

// Nothing is written until all of the device's work has succeeded.
void TaskRunner::restore_window(Frame& frame, const Window& window, const FrameSummary& known) {
  const Tile tile = overlap_.around(window);
  Observation observation = read(frame, tile, known);
  const TileJob job = job_for(frame, tile, known, observation.statistics);
  const TileResult restored = plan_.restorer->restore(job, std::move(observation));
  if (restored.result) write(frame, window, restored);
  note(job, known, restored);
}

void TaskRunner::write(Frame& frame, const Window& window, const TileResult& restored) {
  const Samples residual = passes().to_host(restored.residual);
  plan_.sensor.encode(restored.result.all(), passes());
  frame.write(passes(), window, restored.result, outputs_.result);
  has_written_ = true;
  if (residual) outputs_.residual->write(frames_.region(window), residual.all().data());
  if (!restored.starless) return;
  NullSink nowhere;
  const std::span<float> part = restored.starless.all();
  plan_.sensor.encode(part, passes());
  frame.write(passes(), window, restored.starless, outputs_.starless ? *outputs_.starless : nowhere);
  std::ranges::transform(restored.result.all(), part, part.begin(), std::minus());
  if (outputs_.stars) outputs_.stars->write(frames_.region(window), part.data());
}

TileJob TaskRunner::job_for(const Frame& frame, const Tile& tile, const FrameSummary& known,
                            const SampleStatistics& own) {
  const SampleStatistics& statistics = known.budget ? known.statistics : own;
  if (statistics.missing == frames_.shape().samples()) note_empty(tile.interior.frame);
  Method method = plan_.method_for(statistics);
  if (known.budget) method.rule = {.iterations = known.budget->iterations};
  const double pixels = pixels_in(tile.size());
  return {context_,
          frame.plan(),
          frames_,
          tile,
          method,
          outputs_.byproducts(),
          progress_callback(pixels, method.rule),
          progress_after_iterations(pixels)};
}

void TaskRunner::note(const TileJob& job, const FrameSummary& known, const TileResult& result) {
  if (result.duality_gap && !job.tile.cut())  // the tiles' gaps bound nothing of the frame
    report_.duality_gap = report_.duality_gap.value_or(0) + *result.duality_gap;
  else
    report_.duality_gap.reset();
  fit_.add(result.fit);
  for (const std::string& warning : warnings_of(result.fit, result.outcome.reason, plan_))
    context_.warn(warning);
  report_.objective += result.objective;
  for (Star star : result.stars) {
    const bool follows = !report_.stars.empty() && report_.stars.back().frame == star.frame;
    if (!outputs_.known_stars) star.id = follows ? report_.stars.back().id + 1 : 0;
    report_.stars.push_back(star);
  }
  report_.iterations = std::max(report_.iterations, result.outcome.iterations);
  report_.solver = name_of(job.method.solver);
  report_.backend = context_.backend().name();
  const bool cancelled = result.outcome.reason == StopReason::cancelled;
  const StopReason reason = (known.budget && !cancelled ? *known.budget : result.outcome).reason;
  if (reason != StopReason::converged) report_.stop_reason = name_of(reason);
}

void TaskRunner::note_empty(Index frame) {
  empty_frames_.insert(frame);
  if (std::ssize(empty_frames_) == frames_.count()) {
    const Source *mask = inputs_.planes[kMask], *only = inputs_.planes[kOnly];
    if (only && !mask)
      throw Error("`only`: " + only->name() + " selects no sample; it should be non-zero on the subject");
    throw Error(inputs_.image.name() + " has no usable sample: all are " +
                (mask ? "missing or masked, and " + mask->name() + " should be non-zero only at the bad ones"
                      : "missing or transparent"));
  }
  if (!inputs_.planes[kOnly])
    context_.warn("frame " + std::to_string(frame + 1) + " has no usable sample, and comes out blank");
}

SamplePasses& TaskRunner::passes() const {
  return requirements_.takes_device_arrays || !context_.backend().device_access()
             ? context_.backend().sample_passes()
             : host_passes();
}

Observation TaskRunner::read(const Frame& frame, const Tile& tile, const FrameSummary& known) {
  const Plan& plan = frame.plan();
  Observation observation =
      tile.cut() ? TileReader(passes(), frame.inputs(), plan, known.background).read(tile, known.statistics)
                 : ImageReader(frame.inputs(), plan.sensor, plan.background)
                       .read(frames_.whole(tile.interior.frame), passes());
  // In a file that a camera has processed, they are mostly its own artefacts.
  if (observation.hot > 0 && plan_.sensor.spectrum.is_white())
    context_.warn("it has hot pixels, far sharper than the PSF allows, which were left out and filled in");
  if (plan.models_saturation && plan.preset != Preset::photograph &&
      std::isfinite(plan.sensor.clipping_level(observation.statistics)))
    context_.warn(kSaturationWarning);
  return observation;
}

IterationCallback TaskRunner::progress_callback(double pixels, const StoppingRule& rule) {
  const double before = pixels_begun_, iterated = requirements_.iterated_share * pixels;
  pixels_begun_ += pixels;
  return [this, rule, iterated, before, done = 0.0](Index iteration, double measure,
                                                    const std::function<double()>& objective) mutable {
    done = std::max(done, share_done(rule, iteration, measure));
    iteration_ = iteration;
    context_.report_progress(
        {iteration, (before + done * iterated) / std::max(pixels_to_solve_, pixels_begun_), objective});
    return !context_.cancelled();
  };
}

std::function<bool(double, double)> TaskRunner::progress_after_iterations(double pixels) {
  return [this, rest = (1 - requirements_.iterated_share) * pixels](double done, double objective) {
    if (done > 0)
      context_.report_progress(
          {.iteration = iteration_,
           .fraction = (pixels_begun_ - (1 - done) * rest) / std::max(pixels_to_solve_, pixels_begun_),
           .objective = [=] { return objective; }});
    return !context_.cancelled();
  };
}

}  // namespace proxlens
