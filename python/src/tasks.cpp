/// The list of tasks, for a scheduler that runs them itself. Whatever passes from one task to another is a
/// plain tuple, and so pickles.

#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>

#include <algorithm>

#include "model/cropped_inputs.hpp"
#include "plan/channels.hpp"
#include "plan/planning.hpp"
#include "python/src/arguments.hpp"
#include "run/scheduling.hpp"
#include "run/task_runner.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace proxlens::python {
namespace {

/// The kind, the channel, and the window's frame, start and size.
using TaskState = std::tuple<int, Index, Index, Extent, Extent>;
using StatisticsState = std::tuple<Index, float, Index, float, bool>;
/// The start and size of what is inside the bars, the zero fill, and the darkest level.
using FactsState = std::tuple<std::optional<std::array<Extent, 2>>, bool, std::optional<double>>;
using SummaryState =
    std::tuple<std::optional<FactsState>, StatisticsState, std::optional<Index>, BackgroundMesh::Levels>;

SummaryState state_of(const FrameSummary& summary) {
  const auto& [missing, largest, at_largest, largest_weight, has_negatives] = summary.statistics;
  std::optional<FactsState> facts;
  if (summary.facts) {
    const auto& [inside, zero_fill] = summary.facts->border;
    facts = {inside ? std::optional(std::array{inside->start, inside->size}) : std::nullopt, zero_fill,
             summary.facts->darkest};
  }
  return {facts,
          {missing, largest, at_largest, largest_weight, has_negatives},
          summary.budget ? std::optional(summary.budget->iterations) : std::nullopt,
          summary.background};
}

FrameSummary summary_from(const SummaryState& state) {
  const auto& [facts, statistics, iterations, background] = state;
  const auto& [missing, largest, at_largest, largest_weight, has_negatives] = statistics;
  FrameSummary summary{.statistics = {missing, largest, at_largest, largest_weight, has_negatives},
                       .background = background};
  if (facts) {
    const auto& [inside, zero_fill, darkest] = *facts;
    summary.facts = {{.zero_fill = zero_fill}, darkest};
    if (inside) summary.facts->border.inside = {.start = (*inside)[0], .size = (*inside)[1]};
  }
  if (iterations) summary.budget = {.iterations = *iterations};
  return summary;
}

/// Keeps the one region that it is given.
struct RegionSink : Sink {
  void write(const Region& region, const float* samples) override {
    kept = Image(region.shape);
    std::copy_n(samples, kept.samples().size(), kept.samples().data());
  }

  Image kept;
};

/// Calls `visit(plan, inputs)` for one channel if channels are solved apart, and otherwise for them all.
template <class Visit>
auto with_channel(const Plan& plan, const Inputs& inputs, Index channel, const Visit& visit) {
  return plan.channels.empty() ? visit(plan, inputs)
                               : visit(plan.channels.at(channel), CroppedInputs(inputs, channel).inputs());
}

/// A schedule for each channel that is solved apart. All have one interior, since it is the result's chunk.
std::vector<Schedule> schedules_of(const Plan& plan, const Inputs& inputs, const Options& options,
                                   const std::vector<Index>& chunk) {
  const Frames frames = inputs.frames();
  Extent interior = frames.shape().size;
  // The workers may have other back ends than this machine, but all have this one.
  Context context({.backend = "cpu", .threads = options.threads, .memory = options.memory});
  RegionSink sink;
  std::vector<Schedule> schedules;
  for (Index channel = 0; channel < std::max<Index>(std::ssize(plan.channels), 1); ++channel) {
    schedules.push_back(with_channel(plan, inputs, channel, [&](const Plan& own, const Inputs& part) {
      return schedule_in_chunks(context, own, part, {.result = sink, .wants_objective = false},
                                frames.spatial(chunk, 1));
    }));
    for (const int axis : {kZ, kY, kX})
      interior[axis] = std::min(interior[axis], schedules.back().interior[axis]);
  }
  for (Schedule& schedule : schedules) schedule.interior = interior;
  return schedules;
}

/// As `stages_of`, with one task for each frame.
nb::list whole_frames(const Frames& frames) {
  nb::list all;
  for (Index frame = 0; frame < frames.count(); ++frame) {
    const Region region = frames.region(frames.whole(frame));
    const nb::tuple box = nb::make_tuple(region.start, region.shape);
    const nb::tuple task =
        nb::make_tuple(TaskState{Task::solve, 0, frame, {}, frames.shape().size}, box, nb::make_tuple(box));
    all.append(nb::make_tuple(nb::make_tuple(task)));
  }
  return all;
}

nb::tuple restore_frame(Context& context, const Inputs& inputs, const Plan& plan, Index frame) {
  const Frames frames = inputs.frames();
  const Region region = frames.region(frames.whole(frame));
  Plan own = plan.for_frame(frame, frames.count());
  own.warnings.clear();  // which planning gave
  ImageSink sink(region.shape);
  const Report report = without_gil([&] {
    return execute(context, own, CroppedInputs(inputs, region).inputs(),
                   {.result = sink, .wants_objective = false});
  });
  return nb::make_tuple(to_array(sink.take()), report.warnings);
}

/// For each frame, and each channel that is solved apart, its stages; and for each of their tasks (task, its
/// window, the boxes that it reads). Windows and boxes are (start, shape) along the array's own axes. None if
/// that depends on a plan which is not chosen yet.
nb::object stages_of(const ArrayInputs& arrays, nb::handle psf, const OptionValues& options,
                     const Plan* chosen, const std::vector<Index>& chunk) {
  const Request request = request_of(psf, options);
  const std::optional<Plan> bound =
      chosen ? *chosen : without_gil([&] { return bounding_plan(arrays.inputs(), request); });
  if (!bound) return nb::none();
  const Plan& plan = *bound;
  const Frames frames = arrays.inputs().frames();
  if (plan.goes_frame_by_frame()) return whole_frames(frames);
  const std::vector<Schedule> schedules = schedules_of(plan, arrays.inputs(), request.options, chunk);
  nb::list all;
  for (Index channel = 0; channel < std::ssize(schedules); ++channel) {
    const auto box_of = [&](const Window& window) {
      Region region = frames.region(window);
      if (!plan.channels.empty()) {
        region.start[frames.channel_axis()] = channel;
        region.shape[frames.channel_axis()] = 1;
      }
      return nb::make_tuple(region.start, region.shape);
    };
    for (Index frame = 0; frame < frames.count(); ++frame) {
      nb::list stages;
      for (const Stage& stage : schedules[channel].stages(frame)) {
        nb::list tasks;
        for (const Task& task : stage) {
          nb::list boxes;
          for (const Window& window : schedules[channel].boxes_read(task)) boxes.append(box_of(window));
          const TaskState state{task.kind, channel, frame, task.window.start, task.window.size};
          tasks.append(nb::make_tuple(state, box_of(task.window), boxes));
        }
        stages.append(tasks);
      }
      all.append(stages);
    }
  }
  return all;
}

/// Returns (the samples of a solve or the summary of any other task, the warnings).
nb::tuple run_task(Context& context, const ArrayInputs& arrays, const Plan& plan, const TaskState& state,
                   const std::vector<SummaryState>& stage_before) {
  const auto& [kind, channel, frame, start, size] = state;
  if (plan.goes_frame_by_frame()) return restore_frame(context, arrays.inputs(), plan, frame);
  const Task task{static_cast<Task::Kind>(kind), {frame, start, size}};
  FrameSummary known;
  for (const SummaryState& summary : stage_before) known.add(summary_from(summary));
  RegionSink sink;
  const Outputs outputs{.result = sink, .wants_objective = false};
  const auto run = [&](const Plan& own, const Inputs& inputs) {
    // A worker keeps its back end for its share of the image, taken to be a few tasks.
    context.expect_more(3);
    context.select_backend(own.restorer->requirements(own).work_per_sample *
                           Shape{own.image.channels, task.window.size}.samples());
    return TaskRunner(context, own, inputs, outputs).run(task, known);
  };
  const FrameSummary found =
      without_gil([&, own = channel] { return with_channel(plan, arrays.inputs(), own, run); });
  return nb::make_tuple(task.kind == Task::solve ? to_array(std::move(sink.kept)) : nb::cast(state_of(found)),
                        context.take_warnings());
}

}  // namespace

void bind_tasks(nb::module_& parent) {
  nb::module_ module = parent.def_submodule("tasks");
  nb::class_<ArrayInputs>(module, "Inputs")
      .def(nb::init<nb::dict, std::string, nb::object, Context*>(), "arrays"_a, "axes"_a,
           "read"_a.none() = nb::none(), "context"_a.none() = nb::none(), nb::keep_alive<1, 5>());
  module.def("stages", stages_of, "inputs"_a, "psf"_a.none(), "options"_a, "plan"_a.none(), "chunk"_a);
  module.def("run", run_task, "context"_a, "inputs"_a, "plan"_a, "task"_a, "stage_before"_a);
}

}  // namespace proxlens::python
