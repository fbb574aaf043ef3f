#include "estimate/binned.hpp"

#include <algorithm>
#include <cmath>

#include "estimate/raster.hpp"
#include "psf/psf.hpp"

namespace proxlens {

BinnedInputs::BinnedInputs(const Inputs& whole, Index side)
    : whole_(whole), side_(side), layout_(whole.image.layout()) {
  const Frames frames = whole.frames();
  const Shape& shape = frames.shape();
  const Window bins{.size = {shape.depth(), ceil_div(shape.height(), side), ceil_div(shape.width(), side)}};
  layout_.shape = frames.placed(Region::whole(layout_.shape), bins).shape;
  layout_.axes = frames.axes();
}

void BinnedInputs::read(const Region& region, float* out) {
  const ImageReader reader(whole_);
  const Shape& shape = reader.frames().shape();
  const Frames frames(*this, whole_.axes);
  const Window bins = frames.window(region);
  const Strided<float> means = frames.view(out, region);
  // A region may hold only some of the channels.
  const Index first_channel =
      frames.channel_axis() == std::string::npos ? 0 : region.start[frames.channel_axis()];
  const Index left = side_ * bins.start[kX], width = std::min(side_ * bins.size[kX], shape.width() - left);
  for (Index y = 0; y < bins.size[kY]; ++y) {
    const Index top = side_ * (bins.start[kY] + y), height = std::min(side_, shape.height() - top);
    const Samples rows = reader.read({bins.frame, {0, top, left}, {1, height, width}}).samples;
    for_each_sample({means.shape.channels, {1, 1, bins.size[kX]}}, [&](Index c, const Extent& bin) {
      const Extent size{1, height, std::min(side_, width - side_ * bin[kX])};
      const Strided<float> pixels = rows.view().window({0, 0, side_ * bin[kX]}, size);
      float sum = 0, count = 0;
      for_each_position(size, [&](const Extent& at) {
        if (const float value = pixels(first_channel + c, at); !std::isnan(value)) {
          sum += value;
          ++count;
        }
      });
      means(c, {0, y, bin[kX]}) = 2 * count > size[kY] * size[kX] ? sum / count : NAN;
    });
  }
}

AxisMatrix unbinning(Index n, Index side, Index first, Index count) {
  return resampling(n, count, (first + 0.5) / side - 0.5, 1.0 / side, /*lobes=*/2);
}

Kernel unbinned(const Kernel& kernel, Index side) {
  if (side == 1) return kernel;
  const Raster bins = cut_out(to_raster(kernel), to_raster(kernel).centre(),
                              {1, kernel.shape.height() + 2, kernel.shape.width() + 2}, 0);
  Kernel pixels =
      to_kernel(remap(planar_map([&](int axis) {
                        const Index n = bins.shape.size[axis];
                        return resampling(n, side * (n - 1) - 1, 1.0 / side, 1.0 / side, /*lobes=*/2);
                      }),
                      bins));
  for (double& tap : pixels.taps) tap = std::max(tap, 0.0);
  normalise(pixels);
  return pixels;
}

PsfGrid unbinned(PsfGrid grid, Index side) {
  for (Kernel& cell : grid.cells) cell = unbinned(cell, side);
  return grid;
}

}  // namespace proxlens
