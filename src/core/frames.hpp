#pragma once

#include <string>
#include <string_view>

#include "core/axes.hpp"

namespace proxlens {

/// A box within one frame, with all its channels.
struct Window {
  Index frame = 0;
  Extent start{};
  Extent size{1, 1, 1};
};

/// An image as a series of frames, each a problem of its own with channels and up to three spatial axes. Time
/// makes frames, and so does `c` in an image that has colour samples too.
class Frames {
 public:
  /// `axes` overrides the layout's own. Throws `Error` if they do not fit the image.
  Frames(const Source& image, const std::string& axes);

  const std::string& axes() const { return axes_; }
  /// Index of the channel axis in `axes()`; npos for none.
  std::size_t channel_axis() const { return channel_axis_; }
  /// A region's start or shape along z, y and x, with `absent` for an axis that the image lacks.
  Extent spatial(const std::vector<Index>& along_own_axes, Index absent) const;
  /// The window in the region's first frame.
  Window window(const Region& region) const;
  /// The region, moved to the window's place along z, y and x.
  Region placed(Region region, const Window& window) const;
  /// Whether the channels are the samples of a pixel, and not images in their own right.
  bool channels_are_samples() const {
    return channel_axis_ != axes_.npos && (channel_axis_ > spatial_axes_[kX] || axes_[channel_axis_] == 's');
  }
  Index count() const { return count_; }
  const Shape& shape() const { return shape_; }
  Window whole(Index frame) const { return {frame, {}, shape_.size}; }

  /// Where a window lies in the image.
  Region region(const Window& window) const;
  /// A view of a window's region, packed in the image's own axis order.
  Strided<float> view(float* samples, const Region& region) const;
  /// The layout of `view` for arbitrary strides, one per image axis, with a null data pointer.
  Strided<float> arrange(const std::vector<Index>& strides, const Region& region) const;

 private:
  std::string axes_;
  std::vector<Index> sizes_;
  /// The image's axis for the channels and for z, y and x; npos for none.
  std::size_t channel_axis_;
  std::array<std::size_t, 3> spatial_axes_;
  std::vector<std::size_t> frame_axes_;
  Index count_ = 1;
  Shape shape_;
};

}  // namespace proxlens
