#include "estimate/noise/spectral_floor.hpp"

#include "core/statistics.hpp"
#include "estimate/noise/blocks.hpp"

namespace proxlens {
namespace {

constexpr Index kSide = 32, kStride = 48;
const BlockBands<kSide> kRings;

/// Hann's, with a mean square of 1.
const std::array<float, kSide> kWindow = [] {
  std::array<float, kSide> window{};
  for (Index i = 0; i < kSide; ++i)
    window[i] =
        static_cast<float>(std::sqrt(8.0 / 3) * std::pow(std::sin(std::numbers::pi * (i + 0.5) / kSide), 2));
  return window;
}();

}  // namespace

void SpectralFloor::add(const Observation& crop) {
  constexpr double kMedianOfChiSquared = 0.455;
  constexpr Index kMostPlanes = 2;
  const Shape& shape = crop.samples.view().shape;
  if (std::min(shape.height(), shape.width()) < kSide) return;
  static const BlockDct<kSide> dct;
  const BlockExtractor extractor(crop);
  const Extent grid{std::min(shape.depth(), kMostPlanes), (shape.height() - kSide) / kStride + 1,
                    (shape.width() - kSide) / kStride + 1};
  std::array<std::vector<float>, NoiseSpectrum::kBands + 1> powers;
  for_each_position(grid, [&](const Extent& at) {
    auto block = extractor.cut<kSide>((at[kY] + at[kX]) % shape.channels,
                                      {at[kZ] * shape.depth() / 2, at[kY] * kStride, at[kX] * kStride});
    if (!block.is_valid()) return;
    for_each_position({1, kSide, kSide}, [&](const Extent& i) {
      block.values[i[kY]][i[kX]] *= kWindow[i[kY]] * kWindow[i[kX]];
    });
    const Square<kSide> spectrum = dct(block.values);
    for (std::vector<float>& band : powers) band.clear();
    for_each_position({1, kSide, kSide}, [&](const Extent& k) {
      powers[kRings.of[k[kY]][k[kX]]].push_back(spectrum[k[kY]][k[kX]] * spectrum[k[kY]][k[kX]]);
    });
    const double unit = std::pow(block.scale / white_, 2) / block.relative_variance / kMedianOfChiSquared;
    NoiseSpectrum::Powers& floor = blocks_.emplace_back();
    for (int band = 0; band < NoiseSpectrum::kBands; ++band) floor[band] = unit * median(powers[band]);
  });
}

std::optional<double> SpectralFloor::beneath_pattern(double variance, const NoiseSpectrum& spectrum) const {
  // The median also falls short of the mean where the spectrum is steep within a band, as JPEG leaves it.
  constexpr double kSlack = 16;
  if (blocks_.empty()) return {};
  NoiseSpectrum::Powers floor{}, allowed{};
  std::vector<double> own(blocks_.size());
  for (int band = 0; band < NoiseSpectrum::kBands; ++band) {
    std::ranges::transform(blocks_, own.begin(), [&](const auto& block) { return block[band]; });
    floor[band] = median(own);
    allowed[band] = std::min(floor[band], variance * spectrum.powers[band]);
  }
  return variance > kSlack * kRings.mean(allowed) ? std::optional(std::ranges::min(floor)) : std::nullopt;
}

}  // namespace proxlens
