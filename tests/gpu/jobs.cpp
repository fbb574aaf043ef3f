/// Runs whole jobs on a back end and on the CPU, times their phases, and fails if the results differ.
///
///     gpu_jobs [--warm] BACKEND SIDE [JOB...]
///
/// With --warm each job runs on the back end again, when its kernels are loaded and its FFTs compiled.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <numeric>
#include <random>

#include "core/stopwatch.hpp"
#include "estimate/raster.hpp"
#include "plan/planning.hpp"
#include "psf/psf.hpp"
#include "run/device_image.hpp"
#include "run/execute.hpp"

namespace proxlens::test {
namespace {

struct Job {
  const char* name;
  /// The image's axes. Beside y and x, which SIDE sets, there is one of length `third_axis`.
  const char* axes;
  Index third_axis;
  /// With no PSF the job is to denoise.
  const char *blur, *psf;
  /// The fraction of samples that are stars, or 0 for a scene of patches.
  double stars = 0;
  NoiseModel noise = NoiseModel::gaussian;
  /// Whether the image and its result lie on the GPU.
  bool is_resident = false;
  /// Allowed difference relative to the CPU's change to the image. Rounding may alter automatic choices.
  double tolerance = 0.02;
  /// Factors on the side, for the height and the width.
  double height = 1, width = 1;

  /// Colour pictures are interleaved bytes, as a photograph's are.
  bool is_a_photograph() const { return std::string_view(axes) == "yxc"; }
};

constexpr const char* kWidefield = "widefield:na=1.4,wavelength=520,index=1.515";
const std::vector<double> kVoxel{0.25, 0.1, 0.1};

/// At the side 2048, these make 24 megapixels.
constexpr double k4000 = 4000.0 / 2048, k6000 = 6000.0 / 2048;

constexpr Job kJobs[] = {
    {"photograph", "yxc", 3, "disk:3", "disk:3"},
    {.name = "large",
     .axes = "yxc",
     .third_axis = 3,
     .blur = "disk:5",
     .psf = "disk:5",
     .height = k4000,
     .width = k6000},
    {.name = "resident",
     .axes = "yxc",
     .third_axis = 3,
     .blur = "disk:5",
     .psf = "disk:5",
     .is_resident = true,
     .height = k4000,
     .width = k6000},
    {.name = "noisy",
     .axes = "yxc",
     .third_axis = 3,
     .blur = "gaussian:0.5",
     .height = k4000,
     .width = k6000},
    {.name = "blind",
     .axes = "yxc",
     .third_axis = 3,
     .blur = "motion:15,angle=30",
     .psf = "auto",
     .tolerance = 0.3},
    {.name = "stack",
     .axes = "zyx",
     .third_axis = 48,
     .blur = "gaussian:1.5,z=2",
     .psf = "gaussian:1.5,z=2",
     .noise = NoiseModel::poisson},
    {.name = "widefield",
     .axes = "zyx",
     .third_axis = 48,
     .blur = kWidefield,
     .psf = kWidefield,
     .noise = NoiseModel::poisson,
     .tolerance = 0.1},
    {.name = "sky", .axes = "tyx", .third_axis = 1, .blur = "moffat:3.5", .psf = "stars", .stars = 5e-4},
    {"frame", "tyx", 1, "disk:3", "disk:3"},
    {"frames", "tyx", 10, "disk:3", "disk:3"}};

/// A dead-leaves scene of boxes, or stars on a flat sky.
Raster scene_of(const Extent& size, double stars, std::mt19937& random) {
  std::uniform_real_distribution<float> uniform;
  Raster scene(size);
  std::ranges::fill(scene.values, 100);
  const auto place = [&](int axis) { return static_cast<Index>(random() % size[axis]); };
  for (Index i = 0; i < (stars > 0 ? stars : 0.01) * size[kY] * size[kX]; ++i) {
    const Extent at{place(kZ), place(kY), place(kX)};
    const auto reach = [&] { return static_cast<Index>(std::exp(4 * uniform(random))); };
    const float level = 20 + 200 * uniform(random);
    if (stars > 0)
      scene[at] += level * level;
    else
      for_each_near(scene.shape, at, {reach() + 2, reach(), reach()},
                    [&](const Extent& near) { scene[near] = level; });
  }
  return scene;
}

std::vector<double> spacing_of(const Job& job) {
  return job.psf == kWidefield ? kVoxel : std::vector<double>();
}

Image observed(const Job& job, Index side) {
  std::mt19937 random(1);
  if (job.axes[0] == 'z') side /= 4;
  const Extent size{job.third_axis, std::lround(job.height * side), std::lround(job.width * side)};
  const Raster scene = scene_of(size, job.stars, random);
  const Kernel kernel = make_kernel(job.blur, scene.shape, spacing_of(job));
  Context context({.backend = "cpu"});
  Backend& cpu = context.backend();
  Array blurred = cpu.allocate(scene.shape);
  cpu.make_convolution({scene.shape, kernel.shape.size, Boundary::reflect}, kernel)
      ->apply(uploaded(cpu, scene), blurred);
  Image image(job.is_a_photograph() ? std::vector{size[kY], size[kX], size[kZ]}
                                    : std::vector(size.begin(), size.end()));
  std::normal_distribution<float> normal;
  const Raster clean = downloaded(cpu, blurred);
  for_each_position(size, [&](const Extent& at) {
    const float value = clean[at] + normal(random) * (job.noise == NoiseModel::poisson ? std::sqrt(clean[at])
                                                      : job.psf                        ? 2
                                                                                       : 6);
    if (job.is_a_photograph())
      image.samples()[(at[kY] * size[kX] + at[kX]) * size[kZ] + at[kZ]] =
          std::clamp(std::round(value), 0.f, 255.f);
    else
      image.samples()[clean.shape.offset(0, at)] = value;
  });
  return image;
}

/// Restores the image on a back end, and prints a row of timings.
Image restored(const Job& job, const Image& image, const std::string& backend) {
  Request request{.options = {.noise_model = job.noise}};
  if (job.psf) request.psf = RequestedPsf{job.psf};
  request.options.spacing = spacing_of(job);
  const bool in_bytes = job.is_a_photograph() && !job.is_resident;
  const std::vector<std::uint8_t> levels(image.samples().begin(),
                                         in_bytes ? image.samples().end() : image.samples().begin());
  Context context({.backend = backend});
  const auto run = [&](Source& source, Sink& sink) {
    const Stopwatch stopwatch;
    const Inputs inputs{.image = source, .axes = job.axes};
    const Plan plan = make_plan(context, inputs, request);
    const double planning = stopwatch.seconds();
    const Report report = execute(context, plan, inputs, {.result = sink, .wants_objective = false});
    if (DeviceAccess* const device = context.backend().device_access()) device->finish();
    fmt::print("{:<11}{:<10}{:>10}{:>10.3f}{:>10.3f}{:>7}\n", job.name, report.backend,
               image.samples().size(), planning, stopwatch.seconds(), report.iterations);
  };
  DeviceAccess* const device = job.is_resident ? context.backend().device_access() : nullptr;
  if (!device) {
    ViewSource source(in_bytes ? view(levels.data(), image.shape()) : image.view());
    ImageSink sink(image.shape());
    run(source, sink);
    return sink.take();
  }
  const Index bytes = static_cast<Index>(image.samples().size_bytes());
  const std::shared_ptr<void> in = device->allocate_for_caller(bytes),
                              out = device->allocate_for_caller(bytes);
  const auto floats = [](const std::shared_ptr<void>& memory) { return static_cast<float*>(memory.get()); };
  DeviceSink(context.backend(), floats(in), image.shape())
      .write(Region::whole(image.shape()), image.samples().data());
  DeviceSource source(context.backend(), view(floats(in), image.shape())),
      result(context.backend(), view(floats(out), image.shape()));
  DeviceSink sink(context.backend(), floats(out), image.shape());
  run(source, sink);
  return read_all(result);
}

double distance(const Image& one, const Image& other) {
  return std::sqrt(std::transform_reduce(one.samples().begin(), one.samples().end(), other.samples().begin(),
                                         0.0, std::plus(),
                                         [](double a, double b) { return (a - b) * (a - b); }));
}

bool agrees(const Job& job, const std::string& backend, Index side, bool warm) {
  try {
    const Image image = observed(job, side), wanted = restored(job, image, "cpu");
    const double difference = distance(restored(job, image, backend), wanted) / distance(image, wanted);
    if (warm) restored(job, image, backend);
    fmt::print("{:<11}they differ by {:.2g} of the change\n", job.name, difference);
    return difference <= job.tolerance;
  } catch (const std::exception& error) {
    fmt::print("{:<11}{}\n", job.name, error.what());
    return false;
  }
}

}  // namespace
}  // namespace proxlens::test

int main(int argc, char** argv) {
  std::vector<std::string> words(argv + 1, argv + argc);
  const bool warm = std::erase(words, "--warm") > 0;
  if (words.size() < 2) {
    std::fputs("usage: gpu_jobs [--warm] BACKEND SIDE [JOB...]\n", stderr);
    return 2;
  }
  std::puts("job        back end     samples  planning    in all  steps");
  int failures = 0;
  for (const proxlens::test::Job& job : proxlens::test::kJobs)
    if (words.size() == 2 || std::count(words.begin() + 2, words.end(), job.name) > 0)
      failures += !agrees(job, words[0], std::stol(words[1]), warm);
  return failures > 0;
}
