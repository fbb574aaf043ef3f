#include "estimate/noise/correlated_noise.hpp"

#include <numeric>
#include <span>

#include "estimate/noise/blocks.hpp"
#include "estimate/noise/fitted_network.hpp"

namespace proxlens {
namespace {

constexpr Index kSide = 16, kStride = 11;  // coprime to the JPEG and Bayer periods
constexpr int kBands = NoiseSpectrum::kBands;
constexpr std::size_t kMinBlocks = 60;
using Powers = NoiseSpectrum::Powers;

const BlockBands<kSide> kRings;

/// A dense layer, out = weights in + biases, with the biases in the last column.
template <std::size_t kIn, std::size_t kOut>
std::array<float, kOut> layer(const float (&weights)[kOut][kIn], std::span<const float> in, bool relu) {
  std::array<float, kOut> out;
  for (std::size_t i = 0; i < kOut; ++i) {
    const float sum = std::inner_product(in.begin(), in.end(), weights[i], weights[i][kIn - 1]);
    out[i] = relu ? std::max(sum, 0.f) : sum;
  }
  return out;
}

}  // namespace

void CorrelatedNoiseEstimator::add(const Observation& crop) {
  const Shape& shape = crop.samples.view().shape;
  if (std::min(shape.height(), shape.width()) < kSide) return;
  const BlockDct<kSide> dct;
  const BlockExtractor extractor(crop);
  const Index colours = colour_ ? 3 : 1;
  const Shape grid{
      colour_ ? 1 : shape.channels,
      {shape.depth(), (shape.height() - kSide) / kStride + 1, (shape.width() - kSide) / kStride + 1}};
  for_each_sample(grid, [&](Index first, const Extent& at) {
    BlockStatistics statistics;
    std::array<Square<kSide>, 3> spectra{};
    std::array<double, 3> scales{};
    double min_clipped = 1;
    for (Index c = 0; c < colours; ++c) {
      const auto block = extractor.cut<kSide>(first + c, {at[kZ], at[kY] * kStride, at[kX] * kStride});
      if (std::isnan(block.mean)) return;
      const double clipped = block.is_valid() ? block.clipped_fraction : 1;
      statistics.max_clipped = std::max(statistics.max_clipped, clipped);
      min_clipped = std::min(min_clipped, clipped);
      spectra[c] = dct(block.values);
      scales[c] = block.scale / white_ / std::sqrt(block.relative_variance);
      statistics.mean += block.mean / white_ / colours;
    }
    if (min_clipped > 0.6) return;
    // One accumulator per column and band, to break the dependency chain.
    std::array<std::array<double, kBands + 1>, kSide> sums{}, squares{};
    for (Index y = 0; y < kSide; ++y) {
      for (Index x = 0; x < kSide; ++x) {
        const double red = scales[0] * spectra[0][y][x], green = scales[1] * spectra[1][y][x],
                     blue = scales[2] * spectra[2][y][x];
        sums[x][kRings.of[y][x]] += (red + green + blue) * (red + green + blue);
        squares[x][kRings.of[y][x]] += red * red + green * green + blue * blue;
      }
    }
    for_each_position({1, kSide, kBands}, [&](const Extent& i) {
      statistics.luma[i[kX]] += sums[i[kY]][i[kX]];
      statistics.chroma[i[kX]] += squares[i[kY]][i[kX]];
    });
    for (int band = 0; band < kBands; ++band) {
      statistics.luma[band] /= colours * kRings.counts[band];
      const double rest =
          std::max(statistics.chroma[band] / kRings.counts[band] - statistics.luma[band], 0.0);
      statistics.chroma[band] = colour_ ? rest / 2 : statistics.luma[band];
    }
    blocks_.push_back(statistics);
  });
}

// Drops clipped blocks, which understate the noise, unless most are clipped, as in a dark, noisy image.
std::vector<CorrelatedNoiseEstimator::BlockStatistics> CorrelatedNoiseEstimator::usable() const {
  std::vector<BlockStatistics> kept = blocks_;
  std::erase_if(kept, [](const BlockStatistics& block) { return block.max_clipped > 0.1; });
  return kept.size() >= kMinBlocks && 3 * kept.size() >= blocks_.size() ? kept : blocks_;
}

std::optional<CorrelatedNoiseEstimator::Features> CorrelatedNoiseEstimator::features_of(
    std::vector<BlockStatistics> blocks) const {
  constexpr std::array kGroupEnds{0.06, 0.18, 0.4, 0.7, 0.95};  // quantiles of block activity
  if (blocks.size() < kMinBlocks) return std::nullopt;
  std::ranges::sort(
      blocks, {}, [](const BlockStatistics& block) { return block.luma[0] + block.luma[1] + block.luma[2]; });
  const auto group = [&](std::size_t i) {
    const auto end = [&](double fraction) { return blocks.begin() + std::lround(fraction * blocks.size()); };
    return std::span(end(i > 0 ? kGroupEnds[i - 1] : 0), end(kGroupEnds[i]));
  };
  double typical = 0;
  for (const BlockStatistics& block : group(1)) typical += kRings.mean(block.luma) / group(1).size();
  if (typical == 0) return std::nullopt;

  // Mean log power, and for luma its standard deviation, which is small for pure noise.
  const auto logarithm = [&](double power) { return std::log(std::clamp(power / typical, 1e-4, 1e5)); };
  Features features{.values = {colour_ ? 1.f : 0.f}, .reference = std::log(typical)};
  for (std::size_t i = 0; i < kGroupEnds.size(); ++i) {
    for (int band = 0; band < kBands; ++band) {
      double luma = 0, squares = 0, chroma = 0;
      for (const BlockStatistics& block : group(i)) {
        const double own = logarithm(block.luma[band]), fraction = 1.0 / group(i).size();
        luma += fraction * own;
        squares += fraction * own * own;
        chroma += fraction * logarithm(block.chroma[band]);
      }
      for (const double value : {luma, chroma - luma, std::sqrt(std::max(squares - luma * luma, 0.0))})
        features.values.push_back(static_cast<float>(value));
    }
  }
  return features;
}

// The log power of each band, then the log ratio of luma power to the total.
std::vector<double> CorrelatedNoiseEstimator::training_target() const {
  constexpr double kKeptFraction = 0.9;  // trims bright point sources
  std::vector<BlockStatistics> blocks = usable();
  std::ranges::sort(blocks, {}, [](const BlockStatistics& block) { return kRings.mean(block.luma); });
  blocks.resize(std::lround(kKeptFraction * blocks.size()));
  Powers luma{}, all{};
  for (const BlockStatistics& block : blocks) {
    for (int band = 0; band < kBands; ++band) {
      luma[band] += block.luma[band] / blocks.size();
      all[band] += (block.luma[band] + 2 * block.chroma[band]) / 3 / blocks.size();
    }
  }
  std::vector<double> output;
  for (const double power : all) output.push_back(std::log(power));
  output.push_back(std::log(kRings.mean(luma) / kRings.mean(all)));
  return output;
}

std::optional<CorrelatedNoise> CorrelatedNoiseEstimator::noise_of(std::vector<BlockStatistics> blocks) const {
  const std::optional<Features> given = features_of(std::move(blocks));
  if (!given) return std::nullopt;
  using namespace noise_network;
  std::array<float, kBands + 1> output{};
  for (std::size_t i = 0; i < std::size(kLast); ++i) {
    const auto own = layer(kLast[i], layer(kMiddle[i], layer(kFirst[i], given->values, true), true), false);
    for (std::size_t k = 0; k < output.size(); ++k) output[k] += own[k] / std::size(kLast);
  }
  CorrelatedNoise noise;
  Powers& powers = noise.spectrum.powers;
  for (int band = 0; band < kBands; ++band) powers[band] = std::exp(std::clamp(output[band], -10.f, 10.f));
  const double mean = kRings.mean(powers);
  for (double& power : powers) power /= mean;
  noise.variance = mean * std::exp(given->reference);
  // Luma's variance is 1 + 2 correlation times a channel's.
  if (colour_)
    noise.spectrum.colour_correlation = std::clamp((std::exp(output[kBands]) - 1.0) / 2, -0.5, 1.0);
  return noise;
}

VarianceCurve CorrelatedNoiseEstimator::by_level() const {
  constexpr std::size_t kMaxKnots = 5;
  std::vector<BlockStatistics> blocks = usable();
  std::ranges::sort(blocks, {}, &BlockStatistics::mean);
  const std::size_t knots = std::min(kMaxKnots, blocks.size() / (2 * kMinBlocks));
  VarianceCurve curve;
  for (std::size_t i = 0; i < knots; ++i) {
    const std::vector<BlockStatistics> bin(blocks.begin() + i * blocks.size() / knots,
                                           blocks.begin() + (i + 1) * blocks.size() / knots);
    const double level = bin[bin.size() / 2].mean;
    const std::optional<CorrelatedNoise> noise = noise_of(bin);
    if (!noise || (!curve.empty() && level <= curve.levels.back())) continue;
    curve.levels.push_back(level);
    curve.variances.push_back(noise->variance);
  }
  return curve.levels.size() > 1 ? curve : VarianceCurve{};
}

double CorrelatedNoiseEstimator::sparsity() const {
  std::vector<double> powers;
  for (const BlockStatistics& block : blocks_)
    if (const double power = block.luma[0] + 4 * block.luma[1]; power > 0) powers.push_back(power);
  if (powers.size() < kMinBlocks) return 1;
  // Winsorise the top 5%, so that a star counts no more than an edge.
  const auto top = powers.begin() + static_cast<Index>(0.95 * powers.size());
  std::ranges::nth_element(powers, top);
  std::fill(top + 1, powers.end(), *top);
  double sum = 0, logs = 0;
  for (const double power : powers) {
    sum += power;
    logs += std::log(power);
  }
  return std::log(sum / powers.size()) - logs / powers.size();
}

}  // namespace proxlens
