#include "estimate/darkest.hpp"

#include <algorithm>
#include <cmath>

#include "estimate/crops.hpp"

namespace proxlens {
namespace {

/// A block's two checkerboard halves. Selecting on one and measuring the other avoids selection bias.
struct Block {
  double selection_mean = 0, holdout_mean = 0;
};

void add_blocks(const Strided<const float>& band, Index side, std::vector<Block>& blocks) {
  const Extent size{1, band.shape.height(), std::min(side, band.shape.width())};
  const Shape grid{band.shape.channels, {1, 1, band.shape.width() / size[kX]}};
  for_each_sample(grid, [&](Index channel, const Extent& block) {
    std::array<double, 2> sums{}, counts{};
    for_each_position(size, [&](const Extent& at) {
      const float value = band(channel, {0, at[kY], block[kX] * side + at[kX]});
      if (std::isnan(value)) return;
      sums[(at[kY] + at[kX]) % 2] += value;
      ++counts[(at[kY] + at[kX]) % 2];
    });
    if (counts[0] + counts[1] > size[kY] * size[kX] / 2.0 && counts[0] * counts[1] > 0)
      blocks.push_back({sums[0] / counts[0], sums[1] / counts[1]});
  });
}

}  // namespace

double darkest_level(Context& context, const ImageReader& reader, Index frame_index) {
  constexpr Index kSide = 4, kMaxBlocks = 100, kMaxPlanes = 16, kMaxBands = 64, kMaxWidth = 4096;
  const Extent frame = reader.frames().shape().size;
  const Extent size{1, std::min(kSide, frame[kY]), std::min(kMaxWidth, frame[kX])};
  const Extent counts{std::min(frame[kZ], kMaxPlanes), std::min(frame[kY] / size[kY], kMaxBands), 1};
  std::vector<Block> blocks;
  for (Window band : window_grid(frame, size, counts)) {
    band.frame = frame_index;
    context.throw_if_cancelled();
    add_blocks(reader.read(band).samples.view(), kSide, blocks);
  }
  if (blocks.empty()) return 0;
  const auto darkest = std::span(blocks).first(std::min<std::size_t>(blocks.size(), kMaxBlocks));
  std::ranges::partial_sort(blocks, blocks.begin() + std::ssize(darkest), {}, &Block::selection_mean);
  double variance = 0;
  for (const Block& block : darkest)
    variance += std::pow(block.selection_mean - block.holdout_mean, 2) / (2.0 * darkest.size());
  // Average the blocks within two standard deviations of the darkest.
  double sum = 0, count = 0;
  for (const Block& block : darkest) {
    if (block.selection_mean > darkest[0].selection_mean + 2 * std::sqrt(variance)) break;
    sum += block.holdout_mean;
    ++count;
  }
  return sum / count;
}

}  // namespace proxlens
