#include <algorithm>

#include "apps/batch.hpp"
#include "plan/options/checks.hpp"
#include "plan/planning.hpp"
#include "plan/psf/given.hpp"
#include "psf/psf.hpp"
#include "restore/simulate.hpp"

namespace proxlens::app {
namespace {

int blur(const Call& call) {
  Options options = call.options({.boundary = Boundary::reflect});
  check_options(options, true);
  const Index seed = call.integer("seed", 0, INT64_MAX).value_or(0);
  io::OutputOptions output_options = call.output_options();

  const PsfArgument psf(call.get("psf"), options);

  const auto scene = open_input(call.inputs[0], options, call.input_options());
  output_options.axes = options.axes = axes_for(scene->layout(), {options, psf.request()});
  std::vector<std::string> warnings;
  const Kernel kernel = kernel_for(psf.request(), {.image = *scene, .axes = options.axes}, options, warnings);
  output_options.memory = memory_left(options);
  if (scene->layout().linear && options.boundary == Boundary::unknown)
    throw UsageError("--boundary unknown cannot crop a camera's raw file; develop it first");
  const std::string path = call.get("output");
  const auto output = io::create_crop(path, *scene, simulated_shape(*scene, kernel, options), output_options);
  simulate(*scene, kernel, options, seed, *output, memory_left(options) - output->pending_bytes());
  Originals(call, {.items = {{call.inputs[0], path}}}, {"psf"}).commit_with_backup(*output, path);
  std::ranges::copy(output->warnings(), std::back_inserter(warnings));
  for (const std::string& warning : warnings) warn(scene->name(), warning);
  return 0;
}

}  // namespace

Command blur_command() {
  std::vector<Flag> flags{
      {"output", "OUT", "the result, in the format of its extension", "Options", true},
      psf_flag(),
      {"noise", "SIGMA", "the standard deviation of Gaussian noise to add, with white at 1; none by default"},
      {"noise-model", "NAME", "gaussian (default) or poisson"},
      {"gain", "PHOTONS", "photons a count, for Poisson noise (1)"},
      {"seed", "N", "the same seed gives the same noise (0)"},
      {"boundary", "NAME",
       "reflect (default), periodic, zero, or unknown, which crops to what the whole PSF covers"},
      depth_flag(),
      white_flag(),
      overwrite_flag()};
  return {.name = "blur",
          .summary = "Blur an image and add seeded noise, to make test data",
          .examples = "  proxlens blur sharp.png --psf disk:4 --noise 0.01 -o blurred.png",
          .inputs = {"IN", 1, 1},
          .flags = with_options(std::move(flags),
                                {"linear", "axes", "spacing", "backend", "device", "threads", "memory"}),
          .run = blur};
}

}  // namespace proxlens::app
