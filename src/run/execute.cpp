#include "run/execute.hpp"

#include <algorithm>
#include <cmath>

#include "core/stopwatch.hpp"
#include "estimate/binned.hpp"
#include "kernels/open.hpp"
#include "model/cropped_inputs.hpp"
#include "plan/channels.hpp"
#include "run/enlargement.hpp"
#include "run/overlapped_io.hpp"
#include "run/report.hpp"
#include "run/scheduling.hpp"
#include "run/task_runner.hpp"
#include "sky/cross_match.hpp"

namespace proxlens {
namespace {

/// The CPU's cores are all solving, but a GPU would wait for files. Planes and residuals may share a library
/// with the image.
bool overlaps_io(Backend& backend, const Schedule& tiles, const Inputs& inputs, const Outputs& outputs) {
  return backend.device_access() && (tiles.tiled() || inputs.frames().count() > 1) &&
         !inputs.image.in_memory() && std::ranges::none_of(outputs.others(), std::identity()) &&
         !outputs.known_stars && !outputs.wants_list_alone &&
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

/// For progress: a piece of work is one of so many like it, of which some are done.
struct Share {
  Index done = 0, of = 1;

  Share part(Index number, Index count) const { return {done * count + number, of * count}; }
};

/// Returns nothing if the GPU ran out of memory before anything was written, and it `may_fail`.
std::optional<Report> run_schedule(Context& context, const Schedule& tiles, const Plan& plan,
                                   const Inputs& inputs, const Outputs& outputs, Share share, bool may_fail) {
  const Frames frames = inputs.frames();
  OverlappedIo io(inputs.image, outputs.result);
  const bool overlaps = overlaps_io(context.backend(), tiles, inputs, outputs);
  const Inputs read = overlaps ? Inputs{.image = io, .axes = inputs.axes} : inputs;
  const Outputs written =
      overlaps ? Outputs{.result = io, .wants_objective = outputs.wants_objective} : outputs;
  const double pixels = frames.count() * tiles.pixels_solved(plan.method.rule);
  TaskRunner runner(context, plan, read, written, share.of * pixels, share.done * pixels);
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
                    Share share) {
  context.select_backend(expected_work(plan, inputs.frames()));
  // What a GPU has free is only an estimate, and so is what cuFFT needs.
  constexpr int kMostHalvings = 3;
  for (int halvings = 0;; ++halvings) {
    std::optional<Schedule> tiles;
    context.with_fallback(
        [&] { tiles = schedule(context, plan, inputs, outputs, std::ldexp(1, -halvings)); });
    if (auto report = run_schedule(context, *tiles, plan, inputs, outputs, share, halvings < kMostHalvings))
      return std::move(*report);
  }
}

/// Adds one channel's or one frame's outcome to that of those before it.
void merge(Report& report, const Report& part, bool is_first) {
  report.objective += part.objective;
  report.stars.insert(report.stars.end(), part.stars.begin(), part.stars.end());
  // Of all parts, the worst counts.
  report.residual = std::max(report.residual, part.residual);
  if (!report.light || std::abs(part.light.value_or(1) - 1) > std::abs(*report.light - 1))
    report.light = part.light;
  if (is_first) report.duality_gap = 0;
  report.duality_gap = report.duality_gap && part.duality_gap
                           ? std::optional(*report.duality_gap + *part.duality_gap)
                           : std::nullopt;
  report.iterations = std::max(report.iterations, part.iterations);
  report.backend = part.backend;
  if (is_first) report.solver = part.solver;
  if (part.stop_reason != name_of(StopReason::converged)) report.stop_reason = part.stop_reason;
}

/// The outputs for a part of the image, a channel or a box.
Outputs outputs_of(CroppedInputs& part, const Outputs& whole) {
  const auto of = [&](Sink* sink) { return sink ? &part.of(*sink) : nullptr; };
  return {.result = part.of(whole.result),
          .residual = of(whole.residual),
          .wants_objective = whole.wants_objective,
          .traced = whole.traced,
          .stars = of(whole.stars),
          .starless = of(whole.starless)};
}

/// The stars that any channel shows.
std::vector<Star> shared_stars(Context& context, const Plan& plan, const Inputs& inputs,
                               const Outputs& outputs, Share share) {
  std::vector<Star> all;
  for (Index c = 0; c < plan.image.channels; ++c) {
    CroppedInputs channel(inputs, c);
    const Outputs nothing{
        .result = channel.of(outputs.result), .wants_objective = false, .wants_list_alone = true};
    for (const Star& star : solve_frames(context, plan.channels[c], channel.inputs(), nothing, share).stars)
      all.emplace_back(star).channel = c;
  }
  return sky::cross_matched(std::move(all), plan.kernel);
}

Report solve_channels(Context& context, const Plan& plan, const Inputs& inputs, const Outputs& outputs,
                      Share share) {
  if (plan.channels.empty()) return solve_frames(context, plan, inputs, outputs, share);
  Report report = report_of(plan);
  std::optional<std::vector<Star>> stars;
  if (plan.restorer->lists_stars())
    stars = shared_stars(context, plan, inputs, outputs, share.part(0, plan.image.channels));
  for (Index c = 0; c < plan.image.channels; ++c) {
    CroppedInputs channel(inputs, c);
    Outputs own = outputs_of(channel, outputs);
    if (stars) own.known_stars = &*stars;
    Report part =
        solve_frames(context, plan.channels[c], channel.inputs(), own, share.part(c, plan.image.channels));
    for (Star& star : part.stars) star.channel = c;
    merge(report, part, c == 0);
  }
  return report;
}

/// Takes the restored bins, while the caller's sink waits for the pixels.
struct BinsSink : ImageSink {
  BinsSink(const Source& bins, const Sink& pixels)
      : ImageSink(bins.layout().shape), waiting(pixels.pending_bytes()) {}
  Index pending_bytes() const override { return ImageSink::pending_bytes() + waiting; }

  Index waiting;
};

/// For an image of one frame.
Report solve_in_bins(Context& context, const Plan& plan, const Inputs& inputs, const Outputs& outputs,
                     Share share) {
  if (plan.reduction == 1) return solve_channels(context, plan, inputs, outputs, share);
  Frame frame(inputs, plan, 0, FrameFacts::survey(context, inputs, plan, 0));
  BinnedInputs binned(frame.inputs(), plan.reduction);
  const Inputs bins = binned.inputs();
  BinsSink result(bins.image, outputs.result);
  std::optional<BinsSink> residual;
  if (outputs.residual) residual.emplace(bins.image, *outputs.residual);
  Report report = solve_channels(
      context, plan, bins, {result, residual ? &*residual : nullptr, outputs.wants_objective, outputs.traced},
      share);
  write_enlarged(context, frame, bins.image, result.take(), outputs.result);
  if (residual) write_enlarged_residual(context, frame, residual->take(), *outputs.residual);
  return report;
}

Report solve_frame_by_frame(Context& context, const Plan& plan, const Inputs& inputs,
                            const Outputs& outputs) {
  const Frames frames = inputs.frames();
  Report report = report_of(plan);
  for (Index i = 0; i < frames.count(); ++i) {
    CroppedInputs frame(inputs, frames.region(frames.whole(i)));
    Report part = solve_in_bins(context, plan.for_frame(i, frames.count()), frame.inputs(),
                                outputs_of(frame, outputs), {i, frames.count()});
    for (Star& star : part.stars) star.frame = i;
    merge(report, part, i == 0);
  }
  return report;
}

}  // namespace

Report execute(Context& context, const Plan& plan, const Inputs& inputs, const Outputs& outputs) {
  const Stopwatch stopwatch;
  Report report = plan.goes_frame_by_frame() ? solve_frame_by_frame(context, plan, inputs, outputs)
                                             : solve_channels(context, plan, inputs, outputs, {});
  for (std::string& warning : context.take_warnings()) report.warnings.push_back(std::move(warning));
  report.seconds = stopwatch.seconds();
  return report;
}

}  // namespace proxlens
