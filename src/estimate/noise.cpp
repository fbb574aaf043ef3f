#include "estimate/noise.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace proxlens {
namespace {

constexpr Index kSide = 8;
using Square = std::array<std::array<double, kSide>, kSide>;

/// The orthonormal DCT of n samples, padded with zeros.
Square dct_matrix(Index n) {
  Square matrix{};
  for (Index k = 0; k < n; ++k)
    for (Index i = 0; i < n; ++i)
      matrix[k][i] = std::sqrt((k ? 2.0 : 1.0) / n) * std::cos(std::numbers::pi * k * (i + 0.5) / n);
  return matrix;
}

/// (a b)'
Square transposed_product(const Square& a, const Square& b) {
  Square product{};
  for (Index i = 0; i < kSide; ++i)
    for (Index k = 0; k < kSide; ++k)
      for (Index j = 0; j < kSide; ++j) product[j][i] += a[i][k] * b[k][j];
  return product;
}

/// The mean `high` of the quarter of the pairs (low, high) with the least `low`.
double mean_of_quietest(std::vector<std::pair<double, double>> blocks) {
  const Index count = ceil_div(std::ssize(blocks), 4);
  std::ranges::nth_element(blocks, blocks.begin() + count, {}, &std::pair<double, double>::first);
  double mean = 0;
  for (Index i = 0; i < count; ++i) mean += blocks[i].second / count;
  return mean;
}

}  // namespace

void NoiseMeter::add(const Strided<const float>& samples, double unit) {
  const Shape& shape = samples.shape;
  const Index rows = std::min(kSide, shape.height()), columns = std::min(kSide, shape.width());
  const Square down = dct_matrix(rows), across = dct_matrix(columns);
  float least = HUGE_VALF, most = -HUGE_VALF;
  for_each_sample(shape, [&](Index c, const Extent& at) {
    least = std::min(least, samples(c, at));
    most = std::max(most, samples(c, at));
  });

  // Off JPEG's own grid, within whose blocks the noise has been cut away.
  const Index top = std::min<Index>(3, shape.height() - rows),
              left = std::min<Index>(3, shape.width() - columns);
  const Shape grid{shape.channels,
                   {shape.depth(), (shape.height() - top) / rows, (shape.width() - left) / columns}};
  for_each_sample(grid, [&](Index c, const Extent& at) {
    Square values{};
    int extremes = 0;
    bool varies = false;
    for_each_position({1, rows, columns}, [&](const Extent& in) {
      const float value =
          samples(c, {at[kZ], top + at[kY] * rows + in[kY], left + at[kX] * columns + in[kX]});
      values[in[kY]][in[kX]] = value / unit;
      extremes += value == least || value == most;
      varies = varies || values[in[kY]][in[kX]] != values[0][0];
    });
    const Square spectrum = transposed_product(across, transposed_product(down, values));
    Block block{.mean = spectrum[0][0] / std::sqrt(rows * columns), .clipped = extremes >= 4};
    int highs = 0;
    for_each_position({1, rows, columns}, [&](const Extent& k) {
      const bool high = 2 * (k[kY] + k[kX]) > rows + columns - 2;
      if (k[kY] + k[kX] > 0)
        (high ? block.high : block.low) += spectrum[k[kY]][k[kX]] * spectrum[k[kY]][k[kX]];
      highs += high;
    });
    block.high /= std::max(highs, 1);
    if (varies && !std::isnan(block.mean)) blocks_.push_back(block);
  });
}

double NoiseMeter::variance() const {
  const bool enough = std::ranges::count(blocks_, false, &Block::clipped) >= 8;
  std::vector<std::pair<double, double>> usable;
  for (const Block& block : blocks_)
    if (!block.clipped || !enough) usable.emplace_back(block.low, block.high);
  return mean_of_quietest(std::move(usable));
}

double NoiseMeter::dispersion() const {
  std::vector<std::pair<double, double>> usable;  // zeros are counts like any other here
  for (const Block& block : blocks_)
    if (block.mean > 0) usable.emplace_back(block.low / block.mean, block.high / block.mean);
  return mean_of_quietest(std::move(usable));
}

}  // namespace proxlens
