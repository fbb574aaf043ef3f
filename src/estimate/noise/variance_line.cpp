#include "estimate/noise/variance_line.hpp"

#include <algorithm>
#include <cmath>

namespace proxlens {
namespace {

/// The standard error of a log variance: sampling error (28 coefficients a block) plus scene leakage.
double standard_error(const VarianceSample& sample) {
  return std::sqrt(2 / (28 * sample.blocks) + 0.05 * 0.05);
}

struct Fit {
  VarianceLine line;
  /// The Cauchy negative log-likelihood.
  double cost = INFINITY;
};

/// Iteratively reweighted least squares on the logarithms, from their median. The zero is below all levels.
Fit fit_slope(std::span<const VarianceSample> samples, double zero) {
  std::vector<double> logs;
  for (const VarianceSample& sample : samples)
    logs.push_back(std::log(sample.variance / (sample.level - zero)));
  std::vector<double> sorted = logs;
  std::ranges::sort(sorted);
  double centre = sorted[(sorted.size() - 1) / 2], cost = 0;
  for (int iteration = 0; iteration < 8; ++iteration) {
    double sum = 0, weights = 0;
    cost = 0;
    for (std::size_t i = 0; i < logs.size(); ++i) {
      const double error = standard_error(samples[i]), residual = (logs[i] - centre) / error;
      const double weight = 1 / (error * error * (1 + residual * residual / 2));
      sum += weight * logs[i];
      weights += weight;
      cost += std::log1p(residual * residual / 2);
    }
    centre = sum / weights;
  }
  return {{.slope = std::exp(centre), .zero = zero}, cost};
}

double darkest(std::span<const VarianceSample> samples) { return samples.front().level; }

/// The range of the levels, or the noise's standard deviation if that is larger.
double span_of(std::span<const VarianceSample> samples) {
  return std::max(samples.back().level - darkest(samples), std::sqrt(samples.front().variance));
}

Fit best_fit(std::span<const VarianceSample> samples) {
  Fit best;
  for (int step = -112; step <= 64; ++step) {
    const double zero = darkest(samples) - span_of(samples) * std::exp2(step / 8.0);
    if (const Fit fit = zero < darkest(samples) ? fit_slope(samples, zero) : Fit{}; fit.cost < best.cost)
      best = fit;
  }
  return best;
}

}  // namespace

VarianceLine fit_variance_line(std::span<const VarianceSample> samples,
                               std::span<const double> likely_zeros) {
  constexpr double kFreeZeroPenalty = 2.5;
  const Fit free = best_fit(samples);
  for (const double zero : likely_zeros)
    if (const Fit fit = zero < darkest(samples) ? fit_slope(samples, zero) : Fit{};
        fit.cost <= free.cost + kFreeZeroPenalty)
      return fit.line;
  return free.line;
}

std::optional<VarianceLine> rising_variance_line(std::span<const VarianceSample> samples) {
  constexpr double kMinRise = 2, kMinGain = 5, kMaxCost = 0.9;
  if (samples.size() < 4) return std::nullopt;
  const Fit rising = best_fit(samples), level = fit_slope(samples, darkest(samples) - 1e6 * span_of(samples));
  const bool significant = rising.cost + kMinGain < level.cost && rising.cost < kMaxCost * samples.size() &&
                           rising.line(samples.back().level) > kMinRise * rising.line(darkest(samples));
  return significant ? std::optional(rising.line) : std::nullopt;
}

}  // namespace proxlens
