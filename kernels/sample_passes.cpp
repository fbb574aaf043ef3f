#include "kernels/sample_passes.hpp"

#include "core/memory.hpp"

namespace proxlens {
namespace {

Shape halved(Shape shape, const Extent& phase = {}) {
  for (const int axis : {kZ, kY, kX}) shape.size[axis] = ceil_div(phase[axis] + shape.size[axis], 2);
  return shape;
}

}  // namespace

Samples SamplePasses::samples(const Frames& frames, const Window& window) {
  const Region region = frames.region(window);
  return {region, frames.view(nullptr, region), allocate(sample_count(region.shape)), on_device()};
}

Samples SamplePasses::adopt(const Samples& samples) {
  if (!samples || samples.on_device() == on_device()) return samples;
  const Index count = std::ssize(samples.all());
  Samples own(samples.region(), samples.view(), allocate(count), on_device());
  upload(samples.all().data(), count, own.all().data());
  return own;
}

Samples SamplePasses::to_host(const Samples& samples) {
  if (!samples.on_device()) return samples;
  const Index count = std::ssize(samples.all());
  Samples fetched(samples.region(), samples.view(), allocate_zeroed<float>(count), false);
  download(samples.all().data(), count, fetched.all().data());
  return fetched;
}

void SamplePasses::fill_gaps(const Strided<float>& samples, const Extent& origin) {
  const Extent phase{origin[kZ] % 2, origin[kY] % 2, origin[kX] % 2};
  const Shape half = halved(samples.shape, phase);
  const std::shared_ptr<float> means = allocate(half.samples());
  const PyramidStep step{samples, Strided<float>::packed(means.get(), half), phase,
                         half.pixels() == 1 ? 0 : kMissing};
  apply(half, Restriction{step});
  if (statistics(std::span(means.get(), half.samples())).missing > 0)
    fill_gaps(step.coarse, {origin[kZ] / 2, origin[kY] / 2, origin[kX] / 2});
  apply(samples.shape, Prolongation{step});
}

Index gap_filling_bytes(const Shape& shape) {
  const Shape half = halved(shape);
  return Samples::bytes(half) + (half.pixels() > 1 ? gap_filling_bytes(half) : 0);
}

}  // namespace proxlens
