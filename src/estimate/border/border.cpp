#include "estimate/border/border.hpp"

#include <cmath>

#include "estimate/border/bars.hpp"
#include "estimate/border/zero_fill.hpp"

namespace proxlens {
namespace {

/// Marks the runs of zeros along one axis that noise would not have made: long ones, and those from the
/// frame's edge.
void mark_runs(const std::vector<bool>& is_zero, const Window& window, const Extent& frame, int axis,
               std::vector<bool>& is_fill) {
  constexpr Index kLongRun = 16, kRunFromEdge = 4;
  const Shape shape{1, window.size};
  const Index n = window.size[axis], stride = axis == kX ? 1 : shape.width();
  Extent lines = window.size;
  lines[axis] = 1;
  for_each_position(lines, [&](const Extent& line) {
    const Index first = shape.offset(0, line);
    for (Index begin = 0, end = 0; begin < n; begin = ++end) {
      while (end < n && is_zero[first + end * stride]) ++end;
      const bool from_edge = window.start[axis] + begin == 0 || window.start[axis] + end == frame[axis];
      if (end - begin < (from_edge ? kRunFromEdge : kLongRun)) continue;
      for (Index i = begin; i < end; ++i) is_fill[first + i * stride] = true;
    }
  });
}

}  // namespace

Border Border::of(const Inputs& inputs, Sensor::Borders borders, Index frame) {
  if (borders != Sensor::found) return {.zero_fill = borders == Sensor::zeros};
  const ImageReader stored({.image = inputs.image, .axes = inputs.axes});
  Border border;
  if (const Window inside = inside_bars(stored, frame); inside.size != stored.frames().shape().size)
    border.inside = inside;
  Borderless within(inputs, frame, border);
  border.zero_fill = has_zero_fill(ImageReader({.image = within.inputs().image, .axes = inputs.axes}), frame);
  return border;
}

void Border::for_each_pixel(const Strided<const float>& stored, const Window& window, const Extent& frame,
                            const std::function<void(const Extent&)>& visit) const {
  const Shape shape{1, window.size};
  std::vector<bool> is_fill(shape.pixels());
  if (zero_fill) {
    std::vector<bool> is_zero(shape.pixels(), true);
    for_each_sample(stored.shape, [&](Index c, const Extent& at) {
      if (stored(c, at) != 0) is_zero[shape.offset(0, at)] = false;
    });
    for (const int axis : {kY, kX}) mark_runs(is_zero, window, frame, axis, is_fill);
  }
  const Window scene = inside.value_or(Window{.size = frame});
  for_each_position(window.size, [&](const Extent& at) {
    Extent within = at;
    for (const int axis : {kZ, kY, kX}) within[axis] += window.start[axis] - scene.start[axis];
    if (is_fill[shape.offset(0, at)] || !Shape{1, scene.size}.contains(within)) visit(at);
  });
}

const Border& Borderless::border_of(Index frame) {
  if (!found_.contains(frame)) found_[frame] = Border::of(stored_, borders_, frame);
  return found_[frame];
}

void Borderless::read(const Region& region, float* out) {
  stored_.image.read(region, out);
  const Window window = frames_.window(region);
  const Border& border = border_of(window.frame);
  if (!border) return;
  const Strided<float> samples = frames_.view(out, region);
  border.for_each_pixel(samples, window, frames_.shape().size, [&](const Extent& at) {
    for (Index c = 0; c < samples.shape.channels; ++c) samples(c, at) = NAN;
  });
}

void Borderless::put_back(const Window& window, const Samples& result) {
  const Border& border = border_of(window.frame);
  if (!border) return;
  const Samples stored(frames_, window);
  stored_.image.read(stored.region(), stored.all().data());
  border.for_each_pixel(stored.view(), window, frames_.shape().size, [&](const Extent& at) {
    for (Index c = 0; c < stored.view().shape.channels; ++c) result.view()(c, at) = stored.view()(c, at);
  });
}

}  // namespace proxlens
