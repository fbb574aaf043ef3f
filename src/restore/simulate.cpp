#include "restore/simulate.hpp"

#include <algorithm>
#include <cmath>
#include <random>

#include "kernels/open.hpp"
#include "model/image_reader.hpp"

namespace proxlens {
namespace {

Shape blurred_shape(const Source& scene, Shape shape, const Kernel& kernel, Boundary boundary) {
  if (boundary != Boundary::unknown) return shape;
  for (const int axis : {kZ, kY, kX}) {
    shape.size[axis] -= kernel.shape.size[axis] - 1;
    if (shape.size[axis] < 1)
      throw Error(scene.name() + " is smaller than the PSF, so --boundary unknown leaves nothing of it");
  }
  return shape;
}

void add_noise(std::span<float> samples, const Options& options, double white, std::mt19937_64& random) {
  std::normal_distribution<double> normal;
  if (options.noise_model == NoiseModel::gaussian) {
    if (const double sigma = white * options.noise.value_or(0); sigma > 0)
      for (float& value : samples) value += static_cast<float>(sigma * normal(random));
    return;
  }
  constexpr double kAsGoodAsNormal = 1e9;
  const double gain = options.gain.value_or(1);
  for (float& value : samples) {
    double photons = std::max(0.0, gain * value);
    if (photons > kAsGoodAsNormal)
      photons += std::sqrt(photons) * normal(random);
    else if (photons > 0)
      photons = static_cast<double>(std::poisson_distribution<Index>(photons)(random));
    value = static_cast<float>(photons / gain);
  }
}

}  // namespace

std::vector<Index> simulated_shape(const Source& scene, const Kernel& kernel, const Options& options) {
  const Frames frames(scene, options.axes);
  const Shape blurred = blurred_shape(scene, frames.shape(), kernel, options.boundary);
  std::vector<Index> shape = scene.layout().shape;
  for (const int axis : {kZ, kY, kX})
    if (const auto at = frames.axes().find("zyx"[axis]); at != std::string::npos)
      shape[at] = blurred.size[axis];
  return shape;
}

void simulate(Source& scene, const Kernel& kernel, const Options& options, std::uint64_t seed, Sink& out) {
  const ImageReader reader({.image = scene, .axes = options.axes},
                           Sensor::of(scene.layout(), options.linear));
  const Frames& frames = reader.frames();
  const BlurGeometry geometry(blurred_shape(scene, frames.shape(), kernel, options.boundary),
                              kernel.shape.size, options.boundary);
  const auto backend = open_backend({options.backend, options.threads, options.device});
  const auto blur = backend->make_convolution(geometry, kernel);
  Array x = backend->allocate(geometry.domain), blurred = backend->allocate(geometry.range);
  std::mt19937_64 random(seed);
  for (Index frame = 0; frame < frames.count(); ++frame) {
    const Observation seen = reader.read(frames.whole(frame));
    if (seen.statistics.missing > 0)
      throw Error(scene.name() + " has missing pixels, which cannot be blurred");
    const double unit = seen.statistics.largest > 0 ? seen.statistics.largest : 1;
    backend->upload(seen.samples.view(), 1 / unit, x);
    blur->apply(x, blurred);
    const Samples result(frames, {frame, {}, geometry.range.size});
    backend->download(blurred, {}, unit, result.view());
    add_noise(result.all(), options, reader.sensor().white, random);
    reader.sensor().encode(result.all());
    out.write(result.region(), result.all().data());
  }
}

}  // namespace proxlens
