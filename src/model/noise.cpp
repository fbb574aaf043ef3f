#include "model/noise.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/shape.hpp"
#include "kernels/sensor_rules.hpp"

namespace proxlens {

double VarianceCurve::operator()(double level) const {
  return variance_at(levels.data(), variances.data(), static_cast<int>(levels.size()), level);
}

double NoiseSpectrum::power(double frequency) const {
  const auto middle = [](int band) { return ((band > 0 ? kBandEnds[band - 1] : 0) + kBandEnds[band]) / 2; };
  int band = 1;
  while (band < kBands - 1 && frequency > middle(band)) ++band;
  const double along =
      std::clamp((frequency - middle(band - 1)) / (middle(band) - middle(band - 1)), 0.0, 1.0);
  return powers[band - 1] * std::pow(powers[band] / powers[band - 1], along);
}

// The autocorrelation is the Fourier transform of the power.
double NoiseSpectrum::neighbour_correlation() const {
  if (is_white()) return 0;
  constexpr Index kSteps = 16;
  double covariance = 0, variance = 0;
  for_each_position({1, kSteps, kSteps}, [&](const Extent& k) {
    const double down = (k[kY] + 0.5) / (2 * kSteps), across = (k[kX] + 0.5) / (2 * kSteps);
    const double here = power(std::hypot(down, across));
    variance += here;
    covariance += here * std::cos(2 * std::numbers::pi * across);
  });
  return covariance / variance;
}

std::string describe(const NoiseSpectrum& spectrum) {
  const double colours = spectrum.colour_correlation;
  return fmt::format("correlated {:.2f} between neighbours{}", spectrum.neighbour_correlation(),
                     colours != 0 ? fmt::format(" and {:.2f} between colours", colours) : "");
}

}  // namespace proxlens
