#pragma once

#include <memory>
#include <span>

#include "core/frames.hpp"

namespace proxlens {

/// The samples of a window, in the image's own order of axes. Copies share them.
class Samples {
 public:
  Samples() = default;
  /// Allocates a zero-filled window on the host.
  Samples(const Frames& frames, const Window& window);
  Samples(Region region, const Strided<float>& order, std::shared_ptr<float> storage, bool on_device);
  static Index bytes(const Shape& shape);

  explicit operator bool() const { return storage_ != nullptr; }
  /// Whether they are in a GPU's memory, where only its `SamplePasses` may touch them.
  bool on_device() const { return on_device_; }
  const Region& region() const { return region_; }
  const Strided<float>& view() const { return view_; }
  std::span<float> all() const { return {storage_.get(), static_cast<std::size_t>(view_.shape.samples())}; }

 private:
  Region region_;
  std::shared_ptr<float> storage_;
  Strided<float> view_;
  bool on_device_ = false;
};

void copy(const Strided<const float>& from, const Strided<float>& to);

}  // namespace proxlens
