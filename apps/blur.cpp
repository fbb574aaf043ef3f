#include "apps/command.hpp"
#include "psf/psf.hpp"
#include "restore/options/checks.hpp"
#include "restore/planning.hpp"
#include "restore/simulate.hpp"

namespace proxlens::app {
namespace {

int blur(const Call& call) {
  const Options options = call.options({.boundary = Boundary::reflect});
  check_options(options, true);
  const Index seed = call.integer("seed", 0, 0, std::numeric_limits<Index>::max());
  io::OutputOptions output_options = call.output_options();
  output_options.axes = options.axes;
  const PsfArgument psf(call.get("psf"));

  const auto scene = open_input(call.inputs[0], options);
  const Kernel kernel = make_kernel(psf.psf(), Frames(*scene, options.axes).shape(),
                                    spacing_of(scene->layout(), options, true), psf.name());
  Layout layout = scene->layout();
  layout.shape = simulated_shape(*scene, kernel, options);
  const auto output = layout.shape == scene->layout().shape
                          ? io::create_image(call.get("output"), *scene, output_options)
                          : io::create_image(call.get("output"), layout, output_options);
  simulate(*scene, kernel, options, seed, *output);
  output->commit();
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
      depth_flag()};
  for (Flag& flag : option_flags({"linear", "axes", "spacing", "backend", "device", "threads", "memory"}))
    flags.push_back(std::move(flag));
  return {"blur",
          "Blur a picture and add seeded noise, to make test data",
          "  proxlens blur sharp.png --psf disk:4 --noise 0.01 -o blurred.png",
          "IN",
          1,
          1,
          std::move(flags),
          blur};
}

}  // namespace proxlens::app
