#include "restore/execute.hpp"

#include "core/stopwatch.hpp"
#include "restore/execution/scheduling.hpp"
#include "restore/execution/task_runner.hpp"
#include "restore/options/table.hpp"

namespace proxlens {

Report execute(Context& context, const Plan& plan, const Inputs& inputs, const Outputs& outputs) {
  const Stopwatch stopwatch;
  const Frames frames = inputs.frames();
  context.select_backend(plan.expected_work(static_cast<double>(frames.count()) * frames.shape().samples()));
  std::optional<Schedule> tiles;
  context.with_fallback([&] { tiles = schedule(context, plan, inputs, outputs); });

  TaskRunner runner(context, plan, inputs, outputs,
                    frames.count() * tiles->pixels_solved(plan.method.rule.tolerance > 0));
  for (Index frame = 0; frame < frames.count(); ++frame) {
    FrameSummary known;
    for (const Stage& stage : tiles->stages(frame)) {
      FrameSummary found;
      for (const Task& task : stage) found.add(runner.run(task, known));
      known = found;
    }
  }

  Report report = runner.report();
  for (std::string& warning : context.take_warnings()) report.warnings.push_back(std::move(warning));
  report.seconds = stopwatch.seconds();
  return report;
}

Report report_of(const Plan& plan) {
  return {.lambda = plan.prior.lambda,
          .noise = plan.sensor.noise,
          .gain = plan.sensor.gain,
          .prior = plan.method.solver == Solver::richardson_lucy ? "none" : plan.prior.kind->name(),
          .solver = name_of(plan.method.solver),
          .stop_reason = name_of(StopReason::converged),
          .warnings = plan.warnings};
}

}  // namespace proxlens
