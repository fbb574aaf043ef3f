#include "estimate/noise/white_noise.hpp"

#include <span>

#include "core/statistics.hpp"
#include "estimate/noise/blocks.hpp"

namespace proxlens {
namespace {

constexpr Index kSide = 8;

/// Detects noise-free edges: noise leaves few neighbours equal, unless it spans only a level or two.
bool has_clean_edges(const Block<kSide>& block, double min_edge) {
  Index equal = 0;
  for_each_position({1, kSide - 1, kSide - 1}, [&](const Extent& at) {
    const float value = block.values[at[kY]][at[kX]];
    equal += (value == block.values[at[kY]][at[kX] + 1]) + (value == block.values[at[kY] + 1][at[kX]]);
  });
  return equal >= 0.7 * (kSide - 1) * (kSide - 1) && block.scale > min_edge;
}

/// Averages the given fraction of blocks with the least low-frequency energy.
template <class BlockStatistics>
VarianceSample mean_of_flattest(std::span<BlockStatistics> blocks, double fraction) {
  const auto count = static_cast<Index>(std::ceil(fraction * blocks.size()));
  std::ranges::nth_element(blocks, blocks.begin() + count, {}, &BlockStatistics::low);
  VarianceSample mean{.blocks = static_cast<double>(count)};
  for (const BlockStatistics& block : blocks.first(count)) {
    mean.level += block.mean / count;
    mean.variance += block.high / count;
  }
  return mean;
}

}  // namespace

void WhiteNoiseEstimator::add(const Observation& crop) {
  const Shape& shape = crop.samples.view().shape;
  const Index rows = std::min(kSide, shape.height()), columns = std::min(kSide, shape.width());
  const BlockDct<kSide> dct(rows, columns);
  const BlockExtractor extractor(crop);
  const double min_edge = std::max(16 * quantum_, extractor.range() / 4);
  // Offset from JPEG's grid, inside whose blocks quantisation has removed the noise.
  const Index top = std::min<Index>(3, shape.height() - rows),
              left = std::min<Index>(3, shape.width() - columns);
  const Shape grid{shape.channels,
                   {shape.depth(), (shape.height() - top) / rows, (shape.width() - left) / columns}};
  for_each_sample(grid, [&](Index c, const Extent& at) {
    const auto block =
        extractor.cut<kSide>(c, {at[kZ], top + at[kY] * rows, left + at[kX] * columns}, rows, columns);
    flat_ += block.scale == 0 && !std::isnan(block.mean);
    if (!block.is_valid()) return;

    const Square<kSide> spectrum = dct(block.values);
    const double unit = std::pow(block.scale / white_, 2) / block.relative_variance;
    BlockStatistics statistics{.mean = block.mean / white_, .clipped = block.clipped_fraction >= 1.0 / 16};
    int highs = 0;
    for_each_position({1, rows, columns}, [&](const Extent& k) {
      const bool high = 2 * (k[kY] + k[kX]) > rows + columns - 2;
      (high ? statistics.high : statistics.low) += unit * spectrum[k[kY]][k[kX]] * spectrum[k[kY]][k[kX]];
      highs += high;
    });
    statistics.high /= std::max(highs, 1);
    const bool has_structure =
        statistics.low > 2 * statistics.high * (rows * columns - highs);  // unlike sparse counts
    synthetic_ += rows * columns == kSide * kSide && has_structure && has_clean_edges(block, min_edge);
    blocks_.push_back(statistics);
  });
}

void WhiteNoiseEstimator::merge(const WhiteNoiseEstimator& other) {
  blocks_.insert(blocks_.end(), other.blocks_.begin(), other.blocks_.end());
  flat_ += other.flat_;
  synthetic_ += other.synthetic_;
}

std::vector<WhiteNoiseEstimator::BlockStatistics> WhiteNoiseEstimator::usable(bool with_clipped) const {
  std::vector<BlockStatistics> kept = blocks_;
  if (!with_clipped && std::ranges::count(blocks_, false, &BlockStatistics::clipped) >= 8)
    std::erase_if(kept, [](const BlockStatistics& block) { return block.clipped; });
  return kept;
}

// Where even the flattest blocks are textured, the scene leaks into their high frequencies. Noise alone has
// the same power in every block, so the spread of that power beyond chi-squared's, over the spread of the low
// frequencies', is the share that leaks. The estimate is extrapolated to a block with no scene.
double WhiteNoiseEstimator::variance() const {
  constexpr double kHighCoefficients = 28, kLowCoefficients = 35, kMaxLeak = 0.5, kLeastShare = 0.09;
  constexpr std::size_t kMinBlocks = 64;
  std::vector<BlockStatistics> blocks = usable(false);
  const double high = mean_of_flattest(std::span(blocks), 0.25).variance;
  if (blocks.size() < kMinBlocks) return high;

  std::ranges::sort(blocks, {}, &BlockStatistics::low);
  const auto moment = [&](double fraction, double BlockStatistics::*power, int order) {
    const auto count = static_cast<std::size_t>(fraction * blocks.size());
    double sum = 0;
    for (const BlockStatistics& block : std::span(blocks).first(count))
      sum += order == 1 ? block.*power : block.*power * block.*power;
    return sum / count;
  };
  const auto spread = [&](double BlockStatistics::*power, double by_chance) {
    return std::sqrt(
        std::max((1 - by_chance) * moment(0.75, power, 2) - std::pow(moment(0.75, power, 1), 2), 0.0));
  };
  const double low = moment(0.25, &BlockStatistics::low, 1) / kLowCoefficients,
               low_spread = spread(&BlockStatistics::low, 0) / kLowCoefficients;
  if (!(low_spread > 0)) return high;
  const double leak =
      std::min(spread(&BlockStatistics::high, 2 / (kHighCoefficients + 2)) / low_spread, kMaxLeak);
  return std::clamp((high - leak * low) / (1 - leak), kLeastShare * high, high);
}

std::vector<VarianceSample> WhiteNoiseEstimator::by_level(bool with_clipped) const {
  // Finer bins at the top, where the few bright blocks determine the slope.
  constexpr std::array kEnds{0.1, 0.25, 0.4, 0.55, 0.7, 0.82, 0.91, 0.97, 1.0};
  constexpr std::size_t kMinBlocks = 16;
  std::vector<BlockStatistics> blocks = usable(with_clipped);
  std::ranges::sort(blocks, {}, &BlockStatistics::mean);
  std::vector<VarianceSample> samples;
  std::size_t first = 0;
  for (const double fraction : kEnds) {
    const auto end = static_cast<std::size_t>(fraction * blocks.size());
    const bool enough = end - first >= kMinBlocks && blocks.size() - end >= kMinBlocks;
    if (end == first || !(enough || end == blocks.size())) continue;
    samples.push_back(mean_of_flattest(std::span(blocks).subspan(first, end - first), 0.4));
    first = end;
  }
  std::erase_if(samples, [](const VarianceSample& sample) { return sample.variance == 0; });
  return samples;
}

double WhiteNoiseEstimator::level(double fraction) const {
  std::vector<double> means(blocks_.size());
  std::ranges::transform(blocks_, means.begin(), &BlockStatistics::mean);
  return means.empty() ? 0 : quantile(means, fraction);
}

bool WhiteNoiseEstimator::is_synthetic() const {
  const Index varying = std::ssize(blocks_);
  return (8 * flat_ > varying ? 3 : 2) * synthetic_ > varying;
}

}  // namespace proxlens
