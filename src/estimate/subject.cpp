#include "estimate/subject.hpp"

#include <algorithm>
#include <cmath>

#include "estimate/crops.hpp"
#include "estimate/raster.hpp"

namespace proxlens {

Window subject_box(const Inputs& inputs, Index frame) {
  const ImageReader reader(inputs);
  Window box = reader.frames().whole(frame);
  if (!inputs.planes[kOnly]) return box;
  Extent first = box.size, last{-1, -1, -1};
  for_each_band(box, [&](const Window& band) {
    const Samples selected = reader.read_plane(kOnly, band);
    for_each_position(band.size, [&](const Extent& at) {
      if (selected.view()(0, at) == 0) return;
      for (const int axis : {kY, kX}) {
        first[axis] = std::min(first[axis], band.start[axis] + at[axis]);
        last[axis] = std::max(last[axis], band.start[axis] + at[axis]);
      }
    });
  });
  if (last[kY] < 0) return box;
  for (const int axis : {kY, kX}) {
    box.start[axis] = first[axis];
    box.size[axis] = last[axis] + 1 - first[axis];
  }
  return box;
}

void keep_to_subject(const Inputs& inputs, const Window& window, const Samples& result) {
  constexpr double kFwhm = 5;
  constexpr Index kReach = 8;  // of that Gaussian
  const ImageReader reader(inputs);
  const Frames& frames = reader.frames();
  for_each_band(window, [&](const Window& band) {
    const Window outer = grown(band, kReach, frames.shape().size);
    const Samples selected = reader.read_plane(kOnly, outer), stored(frames, band);
    inputs.image.read(stored.region(), stored.all().data());
    Raster cover(outer.size);
    for_each_position(outer.size, [&](const Extent& at) { cover[at] = selected.view()(0, at); });
    const Raster nearby =
        remap(planar_map([&](int axis) { return gaussian_smoothing(outer.size[axis], kFwhm); }), cover);
    const auto from_corner = [&](const Window& of, const Extent& at) {
      return Extent{at[kZ] + band.start[kZ] - of.start[kZ], at[kY] + band.start[kY] - of.start[kY],
                    at[kX] + band.start[kX] - of.start[kX]};
    };
    for_each_sample(stored.view().shape, [&](Index c, const Extent& at) {
      const Extent near = from_corner(outer, at);
      const float share = cover[near] * std::clamp(2 * nearby[near] - 1, 0.F, 1.F),
                  before = stored.view()(c, at);
      float& value = result.view()(c, from_corner(window, at));
      if (share == 0 || !std::isnan(before)) value = std::lerp(before, value, share);
    });
  });
}

}  // namespace proxlens
