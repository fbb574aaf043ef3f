#include "apps/study/experiment.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/open.hpp"
#include "restore/simulate.hpp"
#include "restore/solve.hpp"
#include "terms/blur.hpp"

namespace proxlens::study {
namespace {

Image to_image(const Raster& grey) {
  Image image({grey.shape.height(), grey.shape.width()});
  std::ranges::copy(grey.samples, image.samples().begin());
  return image;
}

}  // namespace

HeldImage::HeldImage(Image samples, Layout layout, std::string name)
    : samples_(std::move(samples)), layout_(std::move(layout)), source_(samples_.view(), std::move(name)) {
  layout_.shape = samples_.shape();
}

HeldImage::HeldImage(const Raster& grey) : HeldImage(to_image(grey), {}, "the picture") {}

std::unique_ptr<Source> degraded(Source& scene, const Kernel& kernel, const Options& options, Index seed) {
  ImageSink sink(simulated_shape(scene, kernel, options));
  simulate(scene, kernel, options, seed, sink);
  return std::make_unique<HeldImage>(sink.take(), scene.layout(), scene.name());
}

Raster read_raster(Source& image, const std::string& axes) {
  const Options options{.axes = axes};
  const Observer observer(image, nullptr, nullptr, options);
  if (const Index count = observer.frames().count(); count > 1)
    throw Error(image.name() + " is a series of " + std::to_string(count) + " frames, and one is needed");
  return Raster::copy_of(observer.read(observer.frames().whole(0)).samples.view(), 1 / observer.white());
}

Experiment::Experiment(Source& image, Kernel kernel, Options options, Source* mask)
    : options_(std::move(options)),
      observer_(image, mask, nullptr, options_),
      plan_(make_plan(observer_, std::move(kernel), options_)),
      backend_(open_backend(
          {options_.backend, options_.threads, options_.device, 1e3 * observer_.frames().shape().samples()})),
      piece_(*backend_, observer_, plan_, observer_.frames().whole(0)) {}

Method Experiment::method(const Options& solver, Index steps) const {
  Method method = choose_method(plan_, solver, piece_.complete());
  method.rule = {steps};
  return method;
}

std::vector<double> Experiment::trace(const Options& solver, Index steps) const {
  std::vector<double> objectives;
  solve(piece_.model(), method(solver, steps), [&](Index, double, const std::function<double()>& objective) {
    objectives.push_back(piece_.reported(objective()));
    if (on_step) on_step();
    return true;
  });
  return objectives;
}

Experiment::Run Experiment::run(const Options& solver, Index steps) const {
  const Model& model = piece_.model();
  const Watcher watch = [&](Index, double, const std::function<double()>&) {
    if (on_step) on_step();
    return true;
  };
  Run run;
  run.seconds = backend_->time([&] { run.x = solve(model, method(solver, steps), watch).x; });
  run.objective = piece_.reported(Evaluator(model).objective(run.x));
  const Samples result = piece_.download(run.x, model.geometry.frame, observer_.frames().whole(0));
  observer_.encode(result);
  run.picture = Raster::copy_of(result.view(), 1 / observer_.white());
  return run;
}

double Experiment::bound_constant(const Run& run) const {
  const Model& model = piece_.model();
  const double lipschitz = squared_norm(model, *backend_->make_convolution(model.geometry, model.kernel));
  return piece_.reported(lipschitz * std::pow(backend_->distance(model.start(), run.x), 2));
}

Options paper_options() {
  return {.prior = Prior::wavelet, .levels = 2, .lambda = 1e-5, .noise = 1e-3, .boundary = Boundary::reflect};
}

}  // namespace proxlens::study
