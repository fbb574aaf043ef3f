#include "estimate/scene.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <span>

#include "core/search.hpp"
#include "estimate/spectrum.hpp"

namespace proxlens {
namespace {

/// log2(top / value) in units of 2^-mantissa_bits, approximated from a float's leading bits.
Index octaves_below(float top, double value, int mantissa_bits) {
  const auto bits = [&](float number) { return std::bit_cast<std::int32_t>(number) >> (23 - mantissa_bits); };
  return std::max(0, bits(top) - bits(static_cast<float>(value)));
}

}  // namespace

SceneModel::SceneModel(const SceneStatistics& statistics, const Kernel& kernel,
                       const std::array<double, 3>& axis_weights, double noise, bool revise)
    : default_slope_(statistics.size[kZ] > 1 ? 1.8 : 1.3), noise_(noise), best_{default_slope_} {
  constexpr Index kLaplacianBands = 48, kTransferBands = 40;
  const std::vector<double> transfer = transfer_power(kernel, statistics.size),
                            laplacian = laplacian_spectrum(statistics.size, axis_weights);
  bands_.resize(kLaplacianBands * kTransferBands);
  for (std::size_t i = 1; i < laplacian.size(); ++i) {
    const Index row = kLaplacianBands - 1 - std::min(octaves_below(12, laplacian[i], 1), kLaplacianBands - 1);
    Band& band =
        bands_[row * kTransferBands + std::min(octaves_below(1, transfer[i], 0), kTransferBands - 1)];
    band.count += 1;
    band.laplacian += laplacian[i];
    band.transfer += transfer[i];
    band.power += statistics.power[i];
  }
  std::erase_if(bands_, [](const Band& band) { return band.count == 0; });
  for (Band& band : bands_) {
    band.laplacian /= band.count;
    band.transfer /= band.count;
    band.power /= band.count;
  }
  std::ranges::sort(bands_, {}, &Band::laplacian);
  if (bands_.empty() || statistics.contrast == 0) return;

  // Fit periods below about 40 pixels, or from where a wider blur starts to attenuate.
  while (first_fitted_ + 1 < bands_.size() && bands_[first_fitted_].laplacian < 0.02 &&
         bands_[first_fitted_].transfer > 0.1)
    ++first_fitted_;

  const double min_variance = std::pow(1e-7 * statistics.contrast, 2);
  double variance = std::max(noise * noise, min_variance);
  if (revise) variance = std::max(variance, fit(default_slope_, 0).variance);
  best_ = fit_slope(variance);
  for (int round = 0; revise && round < 2; ++round) {
    const double stopband_variance = variance_in_stopband();
    if (stopband_variance < 1.1 * variance) break;
    variance = stopband_variance;
    best_ = fit_slope(variance);
  }
  if (revise) noise_ = std::sqrt(variance);
  amplitude_ = std::sqrt(fit(default_slope_, variance).squared_amplitude);
}

double SceneModel::cost_of(const SceneStatistics& statistics, const Kernel& kernel, double noise) {
  SceneModel model(statistics, kernel, {1, 1, 1}, noise, /*revise=*/true);
  model.first_fitted_ = 0;
  return model.bands_.empty() || model.noise_ == 0 ? 0 : model.fit_slope(model.noise_ * model.noise_).cost;
}

// Maximises the Whittle likelihood: each periodogram bin is exponential with the model's power as its mean.
SceneModel::Fit SceneModel::fit(double slope, double variance) const {
  const std::span<const Band> bands = std::span(bands_).subspan(first_fitted_);
  std::vector<double> shape;
  for (const Band& band : bands) shape.push_back(band.transfer / std::pow(band.laplacian, slope));
  const auto at = [&](double log_ratio) {
    const double ratio = std::exp(log_ratio);
    double count = 0, logs = 0, excess = 0;
    for (std::size_t i = 0; i < bands.size(); ++i) {
      const double model = ratio * shape[i] + 1;
      count += bands[i].count;
      logs += bands[i].count * std::log(model);
      excess += bands[i].count * bands[i].power / model;
    }
    const double level = variance > 0 ? variance : excess / count;
    return Fit{.slope = slope,
               .squared_amplitude = ratio * level,
               .variance = level,
               .cost = logs + count * std::log(level) + excess / level};
  };
  return at(minimise([&](double log_ratio) { return at(log_ratio).cost; }, -20, 36, 0.02));
}

SceneModel::Fit SceneModel::fit_slope(double variance) const {
  constexpr double kSlopePenalty = 160;  // a Gaussian prior about the default slope
  const auto cost = [&](double slope) {
    return fit(slope, variance).cost + kSlopePenalty * std::pow(slope - default_slope_, 2);
  };
  return fit(minimise(cost, 0.3, 3.5, 0.05), variance);
}

/// The residual power in the lowest quarter of the noise-dominated frequencies.
double SceneModel::variance_in_stopband() const {
  const auto scene = [&](const Band& band) { return band.transfer * power(band.laplacian); };
  const auto noisy = [&](const Band& band) { return scene(band) < 0.3 * best_.variance; };
  const std::span<const Band> bands = std::span(bands_).subspan(first_fitted_);
  double all = 0, count = 0, sum = 0;
  for (const Band& band : bands) all += noisy(band) ? band.count : 0;
  for (const Band& band : bands) {
    if (!noisy(band) || count >= all / 4) continue;
    count += band.count;
    sum += band.count * (band.power - scene(band));
  }
  return count >= 200 ? sum / count : 0;
}

double SceneModel::power(double laplacian) const {
  return best_.squared_amplitude / std::pow(laplacian, best_.slope);
}

double SceneModel::default_power(const Band& band) const {
  return amplitude_ * amplitude_ / std::pow(band.laplacian, default_slope_);
}

double SceneModel::resolved_fraction(double noise) const {
  double count = 1, resolved = 1;  // DC is always resolved
  for (const Band& band : bands_) {
    const double signal = band.transfer * default_power(band);
    count += band.count;
    resolved += signal > 0 ? band.count * signal / (signal + noise * noise) : 0;
  }
  return resolved / count;
}

double SceneModel::expected_error(double noise) const {
  double count = 1, sum = 0;
  for (const Band& band : bands_) {
    const double scene = default_power(band);
    count += band.count;
    sum += noise > 0 ? band.count * scene / (1 + band.transfer * scene / (noise * noise)) : 0;
  }
  return std::sqrt(sum / count);
}

}  // namespace proxlens
