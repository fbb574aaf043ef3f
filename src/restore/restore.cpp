#include "restore/restore.hpp"

#include "core/stopwatch.hpp"
#include "estimate/crops.hpp"
#include "plan/planning.hpp"

namespace proxlens {
namespace {

void copy_image(const Inputs& inputs, Sink& out) {
  const Frames frames = inputs.frames();
  for (Index frame = 0; frame < frames.count(); ++frame) {
    for_each_band(frames.whole(frame), [&](const Window& band) {
      const Samples samples(frames, band);
      inputs.image.read(samples.region(), samples.all().data());
      out.write(samples.region(), samples.all().data());
    });
  }
}

}  // namespace

Report restore(Context& context, const Inputs& inputs, const Request& request, const Outputs& outputs) {
  const Stopwatch stopwatch;
  Report report;
  try {
    report = execute(context, make_plan(context, inputs, request), inputs, outputs);
  } catch (const Cancelled&) {
    copy_image(inputs, outputs.result);
    report = {.prior = "none",
              .solver = "none",
              .backend = context.backend().name(),
              .stop_reason = name_of(StopReason::cancelled),
              .preset = "general"};
  }
  report.seconds = stopwatch.seconds();
  return report;
}

}  // namespace proxlens
