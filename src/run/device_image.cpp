#include "run/device_image.hpp"

namespace proxlens {
namespace {

StoredSamples samples_on(Backend& gpu, const ImageView& view, const std::string& name) {
  if (!gpu.device_access()->can_reach(view.data))
    throw UsageError(name + " is not in the memory of the GPU that `device` names");
  const std::optional<StoredSamples> samples = StoredSamples::of(view, true);
  if (!samples)
    throw UsageError(name + " is on a GPU, where each sample must begin at a multiple of its size");
  return *samples;
}

}  // namespace

Backend& gpu_following(Context& context, void* stream) {
  Backend& backend = context.backend();
  if (!backend.device_access())
    throw UsageError(
        "`backend`: an image that is on a GPU is restored there; for another back end, copy it to the host");
  backend.device_access()->follow(stream);
  return backend;
}

Machine machine_for_gpu_arrays(const Options& options) {
  Machine machine = Machine::of(options);
  if (machine.backend == "auto") machine.backend = "cuda";
  return machine;
}

DeviceSource::DeviceSource(Backend& gpu, const ImageView& view, std::string name)
    : passes_(gpu.sample_passes()),
      name_(std::move(name)),
      layout_(ViewSource(view, name_).layout()),
      samples_(samples_on(gpu, view, name_)) {}

void DeviceSource::read(const Region& region, float* out) {
  const Index count = sample_count(region.shape);
  const std::shared_ptr<float> packed = passes_.allocate(count);
  passes_.read(*this, region, packed.get());
  passes_.download(packed.get(), count, out);
}

DeviceSink::DeviceSink(Backend& gpu, float* samples, const std::vector<Index>& shape)
    : passes_(gpu.sample_passes()), samples_(samples_on(gpu, view(samples, shape), "the result")) {}

void DeviceSink::write(const Region& region, const float* samples) {
  const Index count = sample_count(region.shape);
  const std::shared_ptr<float> packed = passes_.allocate(count);
  passes_.upload(samples, count, packed.get());
  passes_.write(packed.get(), region, *this);
}

}  // namespace proxlens
