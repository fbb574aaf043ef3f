#include "apps/study/experiment.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "methods/table.hpp"
#include "model/forms/blur_norm.hpp"
#include "model/solve.hpp"
#include "plan/choose.hpp"
#include "restore/simulate.hpp"

namespace proxlens::study {
namespace {

Image to_image(const Raster& grey) {
  Image image({grey.shape.height(), grey.shape.width()});
  std::ranges::copy(grey.samples, image.samples().begin());
  return image;
}

/// Plans the problem, and selects the back end that suits long runs.
Plan planned(Context& context, const Inputs& inputs, Options options, Kernel kernel) {
  constexpr double kTypicalIterations = 1000;
  options.solver = named_solver(options).value_or(Solver::mfista);  // all are to meet the same problem
  const Settings settings = resolve({options, RequestedPsf{ImageView{}}}, inputs);
  if (settings.restorer != &methods::variational())
    throw UsageError(fmt::format("--prior {} has no objective for solvers to be compared on",
                                 settings.restorer->name(*settings.prior)));
  context.select_backend(kTypicalIterations * inputs.frames().shape().samples());
  return choose(context, inputs, settings, measure(context, inputs, settings, {.kernel = std::move(kernel)}));
}

}  // namespace

MemoryImage::MemoryImage(Image samples, Layout layout, std::string name)
    : samples_(std::move(samples)), layout_(std::move(layout)), source_(samples_.view(), std::move(name)) {
  layout_.shape = samples_.shape();
}

MemoryImage::MemoryImage(const Raster& grey) : MemoryImage(to_image(grey), {}, "the picture") {}

std::unique_ptr<Source> degraded(Source& scene, const Kernel& kernel, const Options& options, Index seed) {
  ImageSink sink(simulated_shape(scene, kernel, options));
  simulate(scene, kernel, options, seed, sink);
  return std::make_unique<MemoryImage>(sink.take(), scene.layout(), scene.name());
}

Raster read_raster(Source& image, const std::string& axes) {
  const ImageReader reader({.image = image, .axes = axes});
  if (const Index count = reader.frames().count(); count > 1)
    throw Error(image.name() + " is a series of " + std::to_string(count) + " frames, and one is needed");
  return Raster::copy_of(reader.read(reader.frames().whole(0)).samples.view(), 1 / reader.sensor().white);
}

Inputs masked_inputs(Source& image, const Options& options, Source* mask) {
  Inputs inputs{.image = image, .axes = options.axes};
  inputs.planes[kMask] = mask;
  return inputs;
}

Experiment::Experiment(Source& image, Kernel kernel, const Options& options, Source* mask)
    : context_(Machine::of(options)),
      inputs_(masked_inputs(image, options, mask)),
      frames_(inputs_.frames()),
      plan_(planned(context_, inputs_, options, std::move(kernel))),
      problem_(context_.backend(), plan_, frames_, frames_.whole(0),
               ImageReader(inputs_, plan_.sensor, plan_.background).read(frames_.whole(0))) {}

Method Experiment::method(const Options& solver, Index iterations) const {
  Plan with_solver = plan_;
  choose_methods(solver, {.tolerance = 0}, with_solver);
  Method method = with_solver.method_for(problem_.statistics());
  method.rule = {.iterations = iterations};
  return method;
}

std::vector<double> Experiment::trace(const Options& solver, Index iterations) const {
  std::vector<double> objectives;
  solve(problem_.model(), method(solver, iterations),
        [&](Index, double, const std::function<double()>& objective) {
          objectives.push_back(problem_.reported(objective()));
          if (on_iteration) on_iteration();
          return true;
        });
  return objectives;
}

Experiment::Run Experiment::run(const Options& solver, Index iterations) const {
  const Model& model = problem_.model();
  const IterationCallback watch = [&](Index, double, const std::function<double()>&) {
    if (on_iteration) on_iteration();
    return true;
  };
  Run run;
  Solution solution;
  run.seconds = model.backend.time([&] { solution = solve(model, method(solver, iterations), watch); });
  run.x = std::move(solution.x);
  run.duality_gap = problem_.reported(solution.duality_gap.value_or(0));
  run.objective = problem_.reported(Evaluator(model).objective(run.x));
  const Samples result = model.backend.sample_passes().to_host(problem_.result(run.x, frames_.whole(0)));
  plan_.sensor.encode(result.all());
  run.picture = Raster::copy_of(result.view(), 1 / plan_.sensor.white);
  return run;
}

double Experiment::bound_constant(const Run& run) const {
  const Model& model = problem_.model();
  const double lipschitz = squared_norm(model, *model.blur());
  return problem_.reported(lipschitz * std::pow(model.backend.distance(model.start(), run.x), 2));
}

}  // namespace proxlens::study
