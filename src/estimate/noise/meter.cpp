#include "estimate/noise/meter.hpp"

#include <span>

#include "core/statistics.hpp"
#include "estimate/noise/blocks.hpp"

namespace proxlens {
namespace {

constexpr Index kSide = 8;

/// Noise leaves few neighbours equal, unless it is so faint that they differ by a step or two.
bool has_clean_edges(const Block<kSide>& block, double least_edge) {
  Index equal = 0;
  for_each_position({1, kSide - 1, kSide - 1}, [&](const Extent& at) {
    const float value = block.values[at[kY]][at[kX]];
    equal += (value == block.values[at[kY]][at[kX] + 1]) + (value == block.values[at[kY] + 1][at[kX]]);
  });
  return equal >= 0.7 * (kSide - 1) * (kSide - 1) && block.scale > least_edge;
}

/// Of the given share of the blocks that are least busy.
template <class Measured>
VarianceSample mean_of_quietest(std::span<Measured> blocks, double share) {
  const auto count = static_cast<Index>(std::ceil(share * blocks.size()));
  std::ranges::nth_element(blocks, blocks.begin() + count, {}, &Measured::low);
  VarianceSample mean{.blocks = static_cast<double>(count)};
  for (const Measured& block : blocks.first(count)) {
    mean.level += block.mean / count;
    mean.variance += block.high / count;
  }
  return mean;
}

}  // namespace

void NoiseMeter::add(const Observation& crop) {
  const Shape& shape = crop.samples.view().shape;
  const Index rows = std::min(kSide, shape.height()), columns = std::min(kSide, shape.width());
  const BlockDct<kSide> dct(rows, columns);
  const BlockCutter cutter(crop);
  const double least_edge = std::max(16 * quantum_, cutter.range() / 4);
  // Off JPEG's own grid, within whose blocks the noise has been cut away.
  const Index top = std::min<Index>(3, shape.height() - rows),
              left = std::min<Index>(3, shape.width() - columns);
  const Shape grid{shape.channels,
                   {shape.depth(), (shape.height() - top) / rows, (shape.width() - left) / columns}};
  for_each_sample(grid, [&](Index c, const Extent& at) {
    const auto block =
        cutter.cut<kSide>(c, {at[kZ], top + at[kY] * rows, left + at[kX] * columns}, rows, columns);
    flat_ += block.scale == 0 && !std::isnan(block.mean);
    if (!block.shows_noise()) return;

    const Square<kSide> spectrum = dct(block.values);
    const double unit = std::pow(block.scale / white_, 2) / block.relative_variance;
    Measured measured{.mean = block.mean / white_, .clipped = block.extreme_share >= 1.0 / 16};
    int highs = 0;
    for_each_position({1, rows, columns}, [&](const Extent& k) {
      const bool high = 2 * (k[kY] + k[kX]) > rows + columns - 2;
      (high ? measured.high : measured.low) += unit * spectrum[k[kY]][k[kX]] * spectrum[k[kY]][k[kX]];
      highs += high;
    });
    measured.high /= std::max(highs, 1);
    const bool has_shapes =
        measured.low > 2 * measured.high * (rows * columns - highs);  // as sparse counts have not
    drawn_ += rows * columns == kSide * kSide && has_shapes && has_clean_edges(block, least_edge);
    blocks_.push_back(measured);
  });
}

std::vector<NoiseMeter::Measured> NoiseMeter::usable(bool with_clipped) const {
  std::vector<Measured> kept = blocks_;
  if (!with_clipped && std::ranges::count(blocks_, false, &Measured::clipped) >= 8)
    std::erase_if(kept, [](const Measured& block) { return block.clipped; });
  return kept;
}

double NoiseMeter::variance() const {
  std::vector<Measured> blocks = usable(false);
  return mean_of_quietest(std::span(blocks), 0.25).variance;
}

std::vector<VarianceSample> NoiseMeter::by_level(bool with_clipped) const {
  // Finer at the top, since the bright places are few and say the most of the slope.
  constexpr std::array kEnds{0.1, 0.25, 0.4, 0.55, 0.7, 0.82, 0.91, 0.97, 1.0};
  constexpr std::size_t kLeastBlocks = 16;
  std::vector<Measured> blocks = usable(with_clipped);
  std::ranges::sort(blocks, {}, &Measured::mean);
  std::vector<VarianceSample> samples;
  std::size_t first = 0;
  for (const double share : kEnds) {
    const auto end = static_cast<std::size_t>(share * blocks.size());
    const bool enough = end - first >= kLeastBlocks && blocks.size() - end >= kLeastBlocks;
    if (end == first || !(enough || end == blocks.size())) continue;
    samples.push_back(mean_of_quietest(std::span(blocks).subspan(first, end - first), 0.4));
    first = end;
  }
  std::erase_if(samples, [](const VarianceSample& sample) { return sample.variance == 0; });
  return samples;
}

double NoiseMeter::level(double share) const {
  std::vector<double> means(blocks_.size());
  std::ranges::transform(blocks_, means.begin(), &Measured::mean);
  return means.empty() ? 0 : quantile(means, share);
}

bool NoiseMeter::is_drawn() const {
  const Index varying = std::ssize(blocks_);
  return (8 * flat_ > varying ? 3 : 2) * drawn_ > varying;
}

}  // namespace proxlens
