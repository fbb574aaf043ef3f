#include "io/adapters/mosaic.hpp"

#include <algorithm>

#include "proxlens/error.hpp"

namespace proxlens::io {

MosaicSource::MosaicSource(Source& mosaic) : mosaic_(mosaic), layout_(mosaic.layout()) {
  const std::vector<Index>& shape = mosaic.layout().shape;
  if (shape.size() != 2 || std::ranges::min(shape) < 2)
    throw Error(mosaic.name() + " must be one plane to go with a Bayer mosaic, or be demosaiced first");
  layout_.shape = {4, ceil_div(shape[0], 2), ceil_div(shape[1], 2)};
  layout_.axes = "cyx";
  layout_.colours_are_mixed = true;
}

void MosaicSource::read(const Region& region, float* out) {
  const std::vector<Index>& shape = mosaic_.layout().shape;
  const auto site = [&](int axis, Index i, Index phase) {
    return 2 * i + phase < shape[axis] ? 2 * i + phase : 2 * i + phase - 2;
  };
  const Index left = std::max<Index>(2 * region.start[2] - 1, 0);
  std::vector<float> row(std::min(2 * (region.start[2] + region.shape[2]), shape[1]) - left);
  for (Index c = region.start[0]; c < region.start[0] + region.shape[0]; ++c) {
    for (Index y = region.start[1]; y < region.start[1] + region.shape[1]; ++y) {
      mosaic_.read({{site(0, y, c / 2), left}, {1, std::ssize(row)}}, row.data());
      for (Index x = 0; x < region.shape[2]; ++x) out[x] = row[site(1, region.start[2] + x, c % 2) - left];
      out += region.shape[2];
    }
  }
}

void MosaicSink::write(const Region& region, const float* samples) {
  const Index height = region.shape[1], width = region.shape[2];
  const Index top = 2 * region.start[1], left = 2 * region.start[2];
  std::vector<float> row(std::min(2 * width, shape_[1] - left));
  for (Index y = 0; y < std::min(2 * height, shape_[0] - top); ++y) {
    for (Index x = 0; x < std::ssize(row); ++x)
      row[x] = samples[((y % 2 * 2 + x % 2) * height + y / 2) * width + x / 2];
    mosaic_.write({{top + y, left}, {1, std::ssize(row)}}, row.data());
  }
}

}  // namespace proxlens::io
