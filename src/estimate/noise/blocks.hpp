#pragma once

/// Image blocks and their DCTs, for estimating the noise spectrum in flat regions.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "model/noise.hpp"
#include "model/observation.hpp"

namespace proxlens {

template <Index kSide>
using Square = std::array<std::array<float, kSide>, kSide>;

/// The orthonormal DCT of the first rows and columns of a square.
template <Index kSide>
class BlockDct {
 public:
  explicit BlockDct(Index rows = kSide, Index columns = kSide) {
    const auto basis = [](Index k, Index i, Index n) {
      const double value = std::sqrt((k ? 2.0 : 1.0) / n) * std::cos(std::numbers::pi * k * (i + 0.5) / n);
      return k < n && i < n ? static_cast<float>(value) : 0;
    };
    for (Index k = 0; k < kSide; ++k) {
      for (Index i = 0; i < kSide; ++i) {
        column_basis_[k][i] = basis(k, i, rows);
        row_basis_[i][k] = basis(k, i, columns);
      }
    }
  }

  Square<kSide> operator()(const Square<kSide>& values) const {
    return product(product(column_basis_, values), row_basis_);
  }

 private:
  static Square<kSide> product(const Square<kSide>& a, const Square<kSide>& b) {
    using Matrix = Eigen::Matrix<float, kSide, kSide, Eigen::RowMajor>;
    Square<kSide> out;
    Matrix::Map(out[0].data()) = Matrix::Map(a[0].data()).lazyProduct(Matrix::Map(b[0].data()));
    return out;
  }

  Square<kSide> column_basis_{}, row_basis_{};
};

/// The bands of a `NoiseSpectrum` among a block's DCT coefficients.
template <Index kSide>
struct BlockBands {
  static constexpr int kBands = NoiseSpectrum::kBands;
  using Powers = NoiseSpectrum::Powers;

  /// Each coefficient's band; `kBands` for DC and the two linear terms, which shading dominates.
  std::array<std::array<int, kSide>, kSide> of{};
  Powers counts{};

  BlockBands() {
    for_each_position({1, kSide, kSide}, [&](const Extent& k) {
      const auto* const end =
          std::ranges::upper_bound(NoiseSpectrum::kBandEnds, std::hypot(k[kY], k[kX]) / (2 * kSide));
      const int band = k[kY] + k[kX] <= 1 ? kBands : static_cast<int>(end - NoiseSpectrum::kBandEnds.begin());
      of[k[kY]][k[kX]] = band;
      if (band < kBands) counts[band] += 1;
    });
  }

  /// The mean power over all frequencies.
  double mean(const Powers& powers) const {
    return std::inner_product(counts.begin(), counts.end(), powers.begin(), 0.0) /
           std::accumulate(counts.begin(), counts.end(), 0.0);
  }
};

/// One channel's samples in a box of one plane.
template <Index kSide>
struct Block {
  /// (sample - mean) / scale, which floats hold whatever the image's units and offset.
  Square<kSide> values{};
  /// In the image's units. `mean` is NaN if a sample is missing, and `scale` 0 if the block is constant.
  double mean = 0, scale = 0;
  /// The noise variance relative to a typical sample's: the mean of 1 / weight.
  double relative_variance = 1;
  /// The fraction of samples at the crop's minimum or maximum.
  double clipped_fraction = 0;

  bool is_valid() const { return scale > 0 && !std::isnan(mean); }
};

/// Extracts blocks from a crop, which must outlive the extractor.
class BlockExtractor {
 public:
  explicit BlockExtractor(const Observation& crop) : crop_(crop) {
    for (const float value : crop.samples.all()) {
      min_ = std::min(min_, value);
      max_ = std::max(max_, value);
    }
  }

  double range() const { return double{max_} - min_; }

  template <Index kSide>
  Block<kSide> cut(Index channel, const Extent& start, Index rows = kSide, Index columns = kSide) const {
    const Extent size{1, rows, columns};
    const Strided<float>& samples = crop_.samples.view();
    const double count = static_cast<double>(rows * columns);
    // Sums run down the columns, where they vectorise.
    Block<kSide> block;
    const float first = samples(channel, start);
    std::array<float, kSide> sums{}, magnitudes{}, extremes{};
    for (Index y = 0; y < rows; ++y) {
      std::array<float, kSide>& row = block.values[y];
      const float* stored = &samples(channel, {start[kZ], start[kY] + y, start[kX]});
      for (Index x = 0; x < columns; ++x) row[x] = stored[x * samples.stride[kX]];
      for (Index x = 0; x < columns; ++x) {
        extremes[x] += static_cast<float>((row[x] == min_) | (row[x] == max_));
        row[x] -= first;
        sums[x] += row[x];
        magnitudes[x] = std::max(magnitudes[x], std::abs(row[x]));
      }
    }
    const double above_first = std::accumulate(sums.begin(), sums.end(), 0.0) / count;
    block.mean = first + above_first;
    block.scale = std::ranges::max(magnitudes);
    block.clipped_fraction = std::accumulate(extremes.begin(), extremes.end(), 0.0) / count;
    if (!block.is_valid()) return block;
    const auto shift = static_cast<float>(above_first), scale = static_cast<float>(block.scale);
    for (Index y = 0; y < rows; ++y)
      for (Index x = 0; x < columns; ++x) block.values[y][x] = (block.values[y][x] - shift) / scale;
    if (!crop_.weights) return block;
    block.relative_variance = 0;
    const Strided<float> weights = crop_.weights.view().window(start, size);
    for_each_position(
        size, [&](const Extent& at) { block.relative_variance += 1 / (count * weights(channel, at)); });
    return block;
  }

 private:
  const Observation& crop_;
  float min_ = HUGE_VALF, max_ = -HUGE_VALF;
};

}  // namespace proxlens
