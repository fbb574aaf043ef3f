#include "core/samples.hpp"

#include "core/memory.hpp"

namespace proxlens {
Samples::Samples(const Frames& frames, const Window& window)
    : region_(frames.region(window)),
      storage_(allocate_zeroed<float>(sample_count(region_.shape))),
      view_(frames.view(storage_.get(), region_)) {}

Samples::Samples(Region region, const Strided<float>& order, std::shared_ptr<float> storage, bool on_device)
    : region_(std::move(region)), storage_(std::move(storage)), view_(order), on_device_(on_device) {
  view_.data = storage_.get();
}

Index Samples::bytes(const Shape& shape) { return block_bytes(shape.samples() * sizeof(float)); }

void copy(const Strided<const float>& from, const Strided<float>& to) {
  for_each_sample(from.shape, [&](Index c, const Extent& at) { to(c, at) = from(c, at); });
}

}  // namespace proxlens
