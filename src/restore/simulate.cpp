#include "restore/simulate.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <random>

#include "core/memory.hpp"
#include "kernels/open.hpp"
#include "model/image_reader.hpp"
#include "tiling/tiles.hpp"

namespace proxlens {
namespace {

Shape blurred_shape(const Source& scene, Shape shape, const Kernel& kernel, Boundary boundary) {
  if (boundary != Boundary::unknown) return shape;
  for (const int axis : {kZ, kY, kX}) {
    shape.size[axis] -= kernel.shape.size[axis] - 1;
    if (shape.size[axis] < 1)
      throw Error(scene.name() + " is smaller than the PSF, so `boundary=unknown` leaves nothing of it");
  }
  return shape;
}

/// The tallest bands of rows that can be blurred within some memory. Each brings along the rows that the
/// boundary puts beyond it.
class Banding {
 public:
  Banding(const Backend& backend, const Shape& blurred, const Kernel& kernel, Boundary boundary, Index memory,
          const std::string& name)
      : band_(blurred), kernel_size_(kernel.shape.size), boundary_(boundary) {
    const MemorySizes& sizes = backend.sizes();
    const auto bytes = [&] {
      const BlurGeometry blur = geometry();
      // Three on the host: the rows as they are read and as they are gathered, and the result.
      return 3 * Samples::bytes(blur.domain) + 2 * sizes.array(blur.domain) +
             sizes.convolution(blur, kernel) + sizes.overhead(blur.grid);
    };
    const double usable = std::max(0.85 * memory - 4 * kMiB, 0.0);  // the rest is for the files' buffers
    while (bytes() > usable) {
      if (band_.height() == 1)
        throw Error(fmt::format("{} is too large for the memory: blurring it needs {}M, and {}M are left",
                                name, ceil_div(bytes(), kMiB), static_cast<Index>(usable) / kMiB));
      band_.size[kY] = ceil_div(band_.height(), 2);
      cut_ = true;
    }
  }

  const Extent& size() const { return band_.size; }
  /// The rows before a band's own that are blurred and thrown away.
  Index halo() const { return cut_ && boundary_ != Boundary::unknown ? kernel_size_[kY] / 2 : 0; }

  BlurGeometry geometry() const {
    Shape with_halo = band_;
    with_halo.size[kY] += 2 * halo();
    return {with_halo, kernel_size_, boundary_};
  }

  /// What is blurred for a band.
  Samples read(const ImageReader& reader, const Window& band) const {
    const Frames& frames = reader.frames();
    if (!cut_) return reader.read(frames.whole(band.frame)).samples;
    const Extent size = geometry().domain.size;
    const auto source = [&](Index row) {
      return boundary_source(band.start[kY] - halo() + row, frames.shape().height(), boundary_);
    };
    Samples rows(frames, {.frame = band.frame, .size = size});
    for (Index first = 0, end = 0; first < size[kY]; first = end) {
      end = first + 1;
      if (source(first) < 0) continue;
      while (end < size[kY] && source(end) == source(end - 1) + 1) ++end;
      const Extent run{size[kZ], end - first, size[kX]};
      copy(reader.read({band.frame, {0, source(first), 0}, run}).samples.view(),
           rows.view().window({0, first, 0}, run));
    }
    return rows;
  }

 private:
  Shape band_;
  Extent kernel_size_;
  Boundary boundary_;
  bool cut_ = false;
};

void add_noise(std::span<float> samples, const Options& options, double white, std::mt19937_64& random) {
  std::normal_distribution<double> normal;
  if (options.noise_model != NoiseModel::poisson) {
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
  return frames.placed(Region::whole(scene.layout().shape), {.size = blurred.size}).shape;
}

void simulate(Source& scene, const Kernel& kernel, const Options& options, std::uint64_t seed, Sink& out,
              Index memory) {
  const ImageReader reader({.image = scene, .axes = options.axes},
                           Sensor::of(scene.layout(), options.linear));
  const Frames& frames = reader.frames();
  const Shape shape = blurred_shape(scene, frames.shape(), kernel, options.boundary);
  const auto backend = open_backend({options.backend, options.threads, options.device});
  const Banding bands(*backend, shape, kernel, options.boundary, memory, scene.name());
  const BlurGeometry geometry = bands.geometry();
  const auto blur = backend->make_convolution(geometry, kernel);
  Array x = backend->allocate(geometry.domain), blurred = backend->allocate(geometry.range);
  std::mt19937_64 random(seed);
  for (Index frame = 0; frame < frames.count(); ++frame) {
    for (const Window& band : interiors_of(frame, shape.size, bands.size())) {
      const Samples samples = bands.read(reader, band);
      const SampleStatistics observation = SampleStatistics::of(samples.all());
      if (observation.missing > 0) throw Error(scene.name() + " has missing pixels, which cannot be blurred");
      const double unit = observation.largest > 0 ? observation.largest : 1;
      backend->upload(samples.view(), 1 / unit, x);
      blur->apply(x, blurred);
      const Samples result(frames, band);
      backend->download(blurred, {0, bands.halo(), 0}, unit, result.view());
      add_noise(result.all(), options, reader.sensor().white, random);
      reader.sensor().encode(result.all());
      out.write(result.region(), result.all().data());
    }
  }
}

}  // namespace proxlens
