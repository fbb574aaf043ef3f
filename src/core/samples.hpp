#pragma once

#include <memory>
#include <span>

#include "core/frames.hpp"

namespace proxlens {

/// The samples of a window on the host, in the image's own order of axes. Copies share them.
class Samples {
 public:
  Samples() = default;
  /// Zeros.
  Samples(const Frames& frames, const Window& window);
  static Index bytes(const Shape& shape);

  explicit operator bool() const { return storage_ != nullptr; }
  const Region& region() const { return region_; }
  const Strided<float>& view() const { return view_; }
  std::span<float> all() const { return {storage_.get(), static_cast<std::size_t>(view_.shape.samples())}; }

 private:
  Region region_;
  std::shared_ptr<float> storage_;
  Strided<float> view_;
};

void copy(const Strided<const float>& from, const Strided<float>& to);

/// Gives each NaN the mean of the smallest block around it, of side 2, 4, 8 and so on, that has any samples.
/// Blocks are counted from the frame's corner, where `origin` is the first sample's place, so that a part of
/// a frame is filled as the whole is.
void fill_gaps(const Strided<float>& samples, const Extent& origin = {});
/// The most memory that this takes meanwhile.
Index gap_filling_bytes(const Shape& shape);

}  // namespace proxlens
