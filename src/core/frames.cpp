#include "core/frames.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "proxlens/error.hpp"

namespace proxlens {

Frames::Frames(const Source& image, const std::string& axes)
    : axes_(axes.empty() ? axes_of(image.layout()) : axes),
      sizes_(image.layout().shape),
      channel_axis_(axes_.find(axes_.find('s') == axes_.npos ? 'c' : 's')),
      spatial_axes_{axes_.find('z'), axes_.find('y'), axes_.find('x')} {
  if (axes_.size() != sizes_.size())
    throw Error(fmt::format("{} has {} axes, but `axes={}` names {}", image.name(), sizes_.size(), axes_,
                            axes_.size()));
  if (channel_axis_ != axes_.npos) shape_.channels = sizes_[channel_axis_];
  shape_.size = spatial(sizes_, 1);
  for (std::size_t axis = sizes_.size(); axis-- > 0;) {
    if (axis == channel_axis_ || std::ranges::count(spatial_axes_, axis) > 0) continue;
    frame_axes_.push_back(axis);
    count_ *= sizes_[axis];
  }
}

Region Frames::region(const Window& window) const {
  Region region = Region::whole(sizes_);
  Index frame = window.frame;
  for (const std::size_t axis : frame_axes_) {
    region.start[axis] = frame % sizes_[axis];
    region.shape[axis] = 1;
    frame /= sizes_[axis];
  }
  return placed(std::move(region), window);
}

Window Frames::window(const Region& region) const {
  Index frame = 0;
  for (auto axis = frame_axes_.rbegin(); axis != frame_axes_.rend(); ++axis)
    frame = frame * sizes_[*axis] + region.start[*axis];
  return {frame, spatial(region.start, 0), spatial(region.shape, 1)};
}

Extent Frames::spatial(const std::vector<Index>& along_own_axes, Index absent) const {
  Extent extent;
  for (const int axis : {kZ, kY, kX})
    extent[axis] = spatial_axes_[axis] == axes_.npos ? absent : along_own_axes.at(spatial_axes_[axis]);
  return extent;
}

Region Frames::placed(Region region, const Window& window) const {
  for (const int axis : {kZ, kY, kX}) {
    if (spatial_axes_[axis] == axes_.npos) continue;
    region.start[spatial_axes_[axis]] = window.start[axis];
    region.shape[spatial_axes_[axis]] = window.size[axis];
  }
  return region;
}

Strided<float> Frames::view(float* samples, const Region& region) const {
  Strided<float> view = arrange(packed_strides(region.shape), region);
  view.data = samples;
  return view;
}

Strided<float> Frames::arrange(const std::vector<Index>& strides, const Region& region) const {
  return {nullptr,
          {shape_.channels, spatial(region.shape, 1)},
          channel_axis_ == axes_.npos ? 0 : strides[channel_axis_],
          spatial(strides, 0)};
}

}  // namespace proxlens
