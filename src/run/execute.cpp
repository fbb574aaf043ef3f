#include "run/execute.hpp"

#include <algorithm>
#include <cmath>

#include "core/stopwatch.hpp"
#include "kernels/open.hpp"
#include "plan/channels.hpp"
#include "run/overlapped_io.hpp"
#include "run/report.hpp"
#include "run/scheduling.hpp"
#include "run/task_runner.hpp"

namespace proxlens {
namespace {

/// The CPU's cores are all solving, but a GPU would wait for files. Planes and residuals may share a library
/// with the image.
bool overlaps_io(Backend& backend, const Schedule& tiles, const Inputs& inputs, const Outputs& outputs) {
  return backend.device_access() && (tiles.tiled() || inputs.frames().count() > 1) &&
         !inputs.image.in_memory() && !outputs.residual &&
         std::ranges::none_of(inputs.planes, [](const Source* plane) { return plane; });
}

/// Those of a stage; and after a whole frame, the next.
std::deque<Region> regions_read(const Schedule& tiles, const Frames& frames, const Stage& stage) {
  std::deque<Region> regions;
  for (const Task& task : stage)
    for (const Window& box : tiles.boxes_read(task)) regions.push_back(frames.region(box));
  if (const Index next = stage[0].window.frame + 1; !tiles.tiled() && next < frames.count())
    regions.push_back(frames.region(frames.whole(next)));
  return regions;
}

/// `before` of `parts` like it are done, as progress counts. Returns nothing if the GPU ran out of memory
/// before anything was written, and it `may_fail`.
std::optional<Report> run_schedule(Context& context, const Schedule& tiles, const Plan& plan,
                                   const Inputs& inputs, const Outputs& outputs, Index before, Index parts,
                                   bool may_fail) {
  const Frames frames = inputs.frames();
  OverlappedIo io(inputs.image, outputs.result);
  const bool overlaps = overlaps_io(context.backend(), tiles, inputs, outputs);
  const Inputs read = overlaps ? Inputs{.image = io, .axes = inputs.axes} : inputs;
  const Outputs written =
      overlaps ? Outputs{.result = io, .wants_objective = outputs.wants_objective} : outputs;
  const double pixels = frames.count() * tiles.pixels_solved(plan.method.rule);
  TaskRunner runner(context, plan, read, written, parts * pixels, before * pixels);
  try {
    for (Index frame = 0; frame < frames.count(); ++frame) {
      FrameSummary known;
      for (const Stage& stage : tiles.stages(frame)) {
        if (overlaps) io.expect(regions_read(tiles, frames, stage));
        FrameSummary found;
        for (const Task& task : stage) found.add(runner.run(task, known));
        known = found;
      }
    }
  } catch (const DeviceMemoryError&) {
    if (!may_fail || runner.has_written()) throw;
    return std::nullopt;
  }
  io.flush();
  return runner.report();
}

Report solve_frames(Context& context, const Plan& plan, const Inputs& inputs, const Outputs& outputs,
                    Index before, Index parts) {
  context.select_backend(expected_work(plan, inputs.frames()));
  // What a GPU has free is only an estimate, and so is what cuFFT needs.
  constexpr int kMostHalvings = 3;
  for (int halvings = 0;; ++halvings) {
    std::optional<Schedule> tiles;
    context.with_fallback(
        [&] { tiles = schedule(context, plan, inputs, outputs, std::ldexp(1, -halvings)); });
    if (auto report =
            run_schedule(context, *tiles, plan, inputs, outputs, before, parts, halvings < kMostHalvings))
      return std::move(*report);
  }
}

Report solve_channels(Context& context, const Plan& plan, const Inputs& inputs, const Outputs& outputs) {
  Report report = report_of(plan);
  report.duality_gap = 0;
  for (Index c = 0; c < plan.image.channels; ++c) {
    ChannelInputs channel(inputs, c);
    const Outputs own{.result = channel.of(outputs.result),
                      .residual = outputs.residual ? &channel.of(*outputs.residual) : nullptr,
                      .wants_objective = outputs.wants_objective,
                      .traced = outputs.traced};
    const Report part =
        solve_frames(context, plan.channels[c], channel.inputs(), own, c, plan.image.channels);
    for (const Star& star : part.stars) report.stars.emplace_back(star).channel = c;
    report.objective += part.objective;
    // Of all channels, the worst counts.
    report.residual = std::max(report.residual, part.residual);
    if (!report.light || std::abs(part.light.value_or(1) - 1) > std::abs(*report.light - 1))
      report.light = part.light;
    report.duality_gap = report.duality_gap && part.duality_gap
                             ? std::optional(*report.duality_gap + *part.duality_gap)
                             : std::nullopt;
    report.iterations = std::max(report.iterations, part.iterations);
    report.backend = part.backend;
    if (c == 0) report.solver = part.solver;
    if (part.stop_reason != name_of(StopReason::converged)) report.stop_reason = part.stop_reason;
  }
  return report;
}

}  // namespace

Report execute(Context& context, const Plan& plan, const Inputs& inputs, const Outputs& outputs) {
  const Stopwatch stopwatch;
  Report report = plan.channels.empty() ? solve_frames(context, plan, inputs, outputs, 0, 1)
                                        : solve_channels(context, plan, inputs, outputs);
  for (std::string& warning : context.take_warnings()) report.warnings.push_back(std::move(warning));
  report.seconds = stopwatch.seconds();
  return report;
}

}  // namespace proxlens
