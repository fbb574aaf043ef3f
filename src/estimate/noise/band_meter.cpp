#include "estimate/noise/band_meter.hpp"

#include <numeric>
#include <span>

#include "estimate/noise/blocks.hpp"
#include "estimate/noise/fitted_network.hpp"

namespace proxlens {
namespace {

constexpr Index kSide = 16, kStep = 11;  // which falls on every phase of JPEG's grid and a sensor's
constexpr int kBands = NoiseSpectrum::kBands;
constexpr std::size_t kLeastBlocks = 60;
using Powers = NoiseSpectrum::Powers;

struct Bands {
  /// Of each coefficient; `kBands` for the mean and the two slopes, which any shading fills.
  std::array<std::array<int, kSide>, kSide> of{};
  Powers counts{};

  Bands() {
    for_each_position({1, kSide, kSide}, [&](const Extent& k) {
      const auto* const end =
          std::ranges::upper_bound(NoiseSpectrum::kBandEnds, std::hypot(k[kY], k[kX]) / (2 * kSide));
      const int band = k[kY] + k[kX] <= 1 ? kBands : static_cast<int>(end - NoiseSpectrum::kBandEnds.begin());
      of[k[kY]][k[kX]] = band;
      if (band < kBands) counts[band] += 1;
    });
  }

  /// Over all frequencies.
  double mean(const Powers& powers) const {
    return std::inner_product(counts.begin(), counts.end(), powers.begin(), 0.0) /
           std::accumulate(counts.begin(), counts.end(), 0.0);
  }
};
const Bands kRings;

/// out = weights in + biases, where the biases are each row's last number.
template <std::size_t kIn, std::size_t kOut>
std::array<float, kOut> layer(const float (&weights)[kOut][kIn], std::span<const float> in, bool rectified) {
  std::array<float, kOut> out;
  for (std::size_t i = 0; i < kOut; ++i) {
    const float sum = std::inner_product(in.begin(), in.end(), weights[i], weights[i][kIn - 1]);
    out[i] = rectified ? std::max(sum, 0.f) : sum;
  }
  return out;
}

}  // namespace

void BandMeter::add(const Observation& crop) {
  const Shape& shape = crop.samples.view().shape;
  if (std::min(shape.height(), shape.width()) < kSide) return;
  const BlockDct<kSide> dct;
  const BlockCutter cutter(crop);
  const Index colours = colour_ ? 3 : 1;
  const Shape grid{
      colour_ ? 1 : shape.channels,
      {shape.depth(), (shape.height() - kSide) / kStep + 1, (shape.width() - kSide) / kStep + 1}};
  for_each_sample(grid, [&](Index first, const Extent& at) {
    Measured measured;
    std::array<Square<kSide>, 3> spectra{};
    std::array<double, 3> scales{};
    double least_clipped = 1;
    for (Index c = 0; c < colours; ++c) {
      const auto block = cutter.cut<kSide>(first + c, {at[kZ], at[kY] * kStep, at[kX] * kStep});
      if (std::isnan(block.mean)) return;
      measured.most_clipped = std::max(measured.most_clipped, block.shows_noise() ? block.extreme_share : 1);
      least_clipped = std::min(least_clipped, block.shows_noise() ? block.extreme_share : 1);
      spectra[c] = dct(block.values);
      scales[c] = block.scale / white_ / std::sqrt(block.relative_variance);
      measured.mean += block.mean / white_ / colours;
    }
    if (least_clipped > 0.6) return;
    // By column and then by band, so that no sum waits for the one before.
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
      measured.luma[i[kX]] += sums[i[kY]][i[kX]];
      measured.chroma[i[kX]] += squares[i[kY]][i[kX]];
    });
    for (int band = 0; band < kBands; ++band) {
      measured.luma[band] /= colours * kRings.counts[band];
      const double rest = std::max(measured.chroma[band] / kRings.counts[band] - measured.luma[band], 0.0);
      measured.chroma[band] = colour_ ? rest / 2 : measured.luma[band];
    }
    blocks_.push_back(measured);
  });
}

// Clipping hides some of the noise. But in a dark, noisy picture it is everywhere.
std::vector<BandMeter::Measured> BandMeter::usable() const {
  std::vector<Measured> kept = blocks_;
  std::erase_if(kept, [](const Measured& block) { return block.most_clipped > 0.1; });
  return kept.size() >= kLeastBlocks && 3 * kept.size() >= blocks_.size() ? kept : blocks_;
}

std::optional<BandMeter::Features> BandMeter::features_of(std::vector<Measured> blocks) const {
  constexpr std::array kGroupEnds{0.06, 0.18, 0.4, 0.7, 0.95};  // the rest may hold anything
  if (blocks.size() < kLeastBlocks) return std::nullopt;
  std::ranges::sort(blocks, {},
                    [](const Measured& block) { return block.luma[0] + block.luma[1] + block.luma[2]; });
  const auto group = [&](std::size_t i) {
    const auto end = [&](double share) { return blocks.begin() + std::lround(share * blocks.size()); };
    return std::span(end(i > 0 ? kGroupEnds[i - 1] : 0), end(kGroupEnds[i]));
  };
  double typical = 0;
  for (const Measured& block : group(1)) typical += kRings.mean(block.luma) / group(1).size();
  if (typical == 0) return std::nullopt;

  // The mean of the logarithms, and for luma their spread too, which is narrow for noise.
  const auto logarithm = [&](double power) { return std::log(std::clamp(power / typical, 1e-4, 1e5)); };
  Features features{.values = {colour_ ? 1.f : 0.f}, .reference = std::log(typical)};
  for (std::size_t i = 0; i < kGroupEnds.size(); ++i) {
    for (int band = 0; band < kBands; ++band) {
      double luma = 0, squares = 0, chroma = 0;
      for (const Measured& block : group(i)) {
        const double own = logarithm(block.luma[band]), share = 1.0 / group(i).size();
        luma += share * own;
        squares += share * own * own;
        chroma += share * logarithm(block.chroma[band]);
      }
      for (const double value : {luma, chroma - luma, std::sqrt(std::max(squares - luma * luma, 0.0))})
        features.values.push_back(static_cast<float>(value));
    }
  }
  return features;
}

std::optional<BandMeter::Features> BandMeter::features() const { return features_of(usable()); }

// The logarithm of each band's power, and of luma's share of it all.
std::vector<double> BandMeter::plain_answer() const {
  constexpr double kKept = 0.9;  // a few bright points are not the picture's noise
  std::vector<Measured> blocks = usable();
  std::ranges::sort(blocks, {}, [](const Measured& block) { return kRings.mean(block.luma); });
  blocks.resize(std::lround(kKept * blocks.size()));
  Powers luma{}, all{};
  for (const Measured& block : blocks) {
    for (int band = 0; band < kBands; ++band) {
      luma[band] += block.luma[band] / blocks.size();
      all[band] += (block.luma[band] + 2 * block.chroma[band]) / 3 / blocks.size();
    }
  }
  std::vector<double> answer;
  for (const double power : all) answer.push_back(std::log(power));
  answer.push_back(std::log(kRings.mean(luma) / kRings.mean(all)));
  return answer;
}

std::optional<ShapedNoise> BandMeter::noise_of(std::vector<Measured> blocks) const {
  const std::optional<Features> given = features_of(std::move(blocks));
  if (!given) return std::nullopt;
  using namespace noise_network;
  std::array<float, kBands + 1> answer{};
  for (std::size_t i = 0; i < std::size(kLast); ++i) {
    const auto own = layer(kLast[i], layer(kMiddle[i], layer(kFirst[i], given->values, true), true), false);
    for (std::size_t k = 0; k < answer.size(); ++k) answer[k] += own[k] / std::size(kLast);
  }
  ShapedNoise noise;
  Powers& powers = noise.spectrum.powers;
  for (int band = 0; band < kBands; ++band) powers[band] = std::exp(std::clamp(answer[band], -10.f, 10.f));
  const double mean = kRings.mean(powers);
  for (double& power : powers) power /= mean;
  noise.variance = mean * std::exp(given->reference);
  // Luma's variance is 1 + 2 correlation times a channel's.
  if (colour_)
    noise.spectrum.colour_correlation = std::clamp((std::exp(answer[kBands]) - 1.0) / 2, -0.5, 1.0);
  return noise;
}

std::optional<ShapedNoise> BandMeter::noise() const { return noise_of(usable()); }

VarianceCurve BandMeter::by_level() const {
  constexpr std::size_t kMostKnots = 5;
  std::vector<Measured> blocks = usable();
  std::ranges::sort(blocks, {}, &Measured::mean);
  const std::size_t knots = std::min(kMostKnots, blocks.size() / (2 * kLeastBlocks));
  VarianceCurve curve;
  for (std::size_t i = 0; i < knots; ++i) {
    const std::vector<Measured> alike(blocks.begin() + i * blocks.size() / knots,
                                      blocks.begin() + (i + 1) * blocks.size() / knots);
    const double level = alike[alike.size() / 2].mean;
    const std::optional<ShapedNoise> noise = noise_of(alike);
    if (!noise || (!curve.empty() && level <= curve.levels.back())) continue;
    curve.levels.push_back(level);
    curve.variances.push_back(noise->variance);
  }
  return curve.levels.size() > 1 ? curve : VarianceCurve{};
}

double BandMeter::sparsity() const {
  std::vector<double> powers;
  for (const Measured& block : blocks_)
    if (const double power = block.luma[0] + 4 * block.luma[1]; power > 0) powers.push_back(power);
  if (powers.size() < kLeastBlocks) return 1;
  // The few busiest count as the next, so that a star is one edge like another.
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
