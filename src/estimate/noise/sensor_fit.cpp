#include "estimate/noise/sensor_fit.hpp"

#include <algorithm>
#include <cmath>

#include "estimate/crops.hpp"
#include "estimate/noise/variance_line.hpp"

namespace proxlens {
namespace {

NoiseStatistics noise_of_crops(Context& context, const ImageReader& reader, const std::vector<Window>& crops,
                               bool fills_gaps) {
  constexpr Index kMaxSamples = 1 << 13;
  constexpr double kMaxSrgbSlope = 2.3;
  const Frames& frames = reader.frames();
  const Sensor& sensor = reader.sensor();
  const double quantum = !reader.holds_integers() ? 0 : sensor.srgb ? kMaxSrgbSlope : 1;
  NoiseStatistics statistics{.white = {sensor.white, quantum},
                             .bands = {sensor.white, frames.shape().channels == 3},
                             .floor = SpectralFloor(sensor.white),
                             .least_background = INFINITY};
  const Index all = std::ssize(crops) * Shape{frames.shape().channels, crops[0].size}.samples();
  const Index stride = 6 * (all / kMaxSamples / 6) + (all > kMaxSamples ? 5 : 1);  // visits every channel
  Index missing = 0;
  const NoiseStatistics none = statistics;
  const auto measure = [&](std::span<Crop> one) {
    auto& [window, observation] = one[0];
    std::pair own{none, observation.statistics.missing};
    NoiseStatistics& found = own.first;
    for (Index i = 0; i < std::ssize(observation.samples.all()); i += stride)
      if (const float value = observation.samples.all()[i]; !std::isnan(value))
        found.samples.push_back(value / sensor.white);
    found.least_background =
        observation.background ? std::ranges::min(observation.background.all()) / sensor.white : 0;
    if (fills_gaps)
      observation = {.samples =
                         cleaned(frames, window,
                                 {.samples = observation.samples, .statistics = observation.statistics})};
    found.white.add(observation);
    if (!fills_gaps) found.bands.add(observation);
    found.floor.add(observation);
    return own;
  };
  measure_crops(context, reader, crops, 1, measure, [&](const std::pair<NoiseStatistics, Index>& own) {
    const NoiseStatistics& found = own.first;
    missing += own.second;
    statistics.samples.insert(statistics.samples.end(), found.samples.begin(), found.samples.end());
    statistics.least_background = std::min(statistics.least_background, found.least_background);
    statistics.white.merge(found.white);
    statistics.bands.merge(found.bands);
    statistics.floor.merge(found.floor);
  });
  std::ranges::sort(statistics.samples);
  // Scattered gaps can leave no block whole. A filled sample brings almost no noise of its own.
  if (fills_gaps) statistics.correction = static_cast<double>(all) / (all - missing);
  const bool scattered = !fills_gaps && missing > 0 && missing < all && statistics.white.variance() == 0;
  return scattered ? noise_of_crops(context, reader, crops, true) : statistics;
}

/// The most that the noise's standard deviation can be. Any scene only spreads the quantiles of Gaussian
/// noise (Lewis and Thompson, 1981), and under a crowd of stars it spreads the lowest least. Clipped samples
/// bound nothing.
double noise_bound(const NoiseStatistics& statistics) {
  constexpr std::array kQuantiles{0.0062, 0.0668, 0.3085};  // one standard deviation apart
  const double lowest = statistics.quantile(kQuantiles[0]), middle = statistics.quantile(kQuantiles[1]);
  const double bound = std::min(middle - lowest, statistics.quantile(kQuantiles[2]) - middle);
  return lowest > statistics.quantile(0) && bound > 0 ? bound : INFINITY;
}

/// The network's estimate, if the noise is clearly correlated. `WhiteNoiseEstimator` is otherwise better.
std::optional<CorrelatedNoise> correlated_noise(const NoiseStatistics& statistics, const Sensor& sensor) {
  constexpr double kMinSlope = 1.7, kMinCorrelation = 0.2;
  const std::optional<CorrelatedNoise> noise = statistics.bands.noise();
  // Under a tone curve, the shadows' noise says little of the rest.
  constexpr double kBoundSlack = 2;
  if (!noise || (sensor.white == 1 && std::sqrt(noise->variance) > kBoundSlack * noise_bound(statistics)))
    return std::nullopt;
  const NoiseSpectrum& spectrum = noise->spectrum;
  const bool is_correlated =
      std::max(spectrum.neighbour_correlation(), spectrum.colour_correlation) > kMinCorrelation;
  return is_correlated && spectrum.powers[1] > kMinSlope * spectrum.powers.back() ? noise : std::nullopt;
}

VarianceCurve curve_of(const VarianceLine& line, double darkest, double brightest) {
  if (!(line(darkest) > 0 && brightest > darkest)) return {};
  return {.levels = {darkest, brightest}, .variances = {line(darkest), line(brightest)}};
}

void fit_gaussian(const NoiseStatistics& statistics, const std::optional<CorrelatedNoise>& correlated,
                  Sensor& sensor) {
  sensor.noise =
      std::sqrt(correlated ? correlated->variance : statistics.correction * statistics.white.variance());
  if (const auto beneath = statistics.floor.beneath_pattern(sensor.noise * sensor.noise, sensor.spectrum)) {
    sensor.noise = std::sqrt(statistics.correction * *beneath);
    sensor.spectrum = {};
    return;
  }
  if (sensor.weighting == Sensor::by_plane) return;
  const double middle = statistics.white.level(0.5);
  if (correlated) {
    constexpr double kMinRange = 2.5, kMaxFactor = 10;
    VarianceCurve curve = statistics.bands.by_level();
    for (double& variance : curve.variances)
      variance = std::clamp(variance, correlated->variance / kMaxFactor, correlated->variance * kMaxFactor);
    if (curve.empty() || std::ranges::max(curve.variances) < kMinRange * std::ranges::min(curve.variances))
      return;
    sensor.variance = curve;
  } else {
    const std::vector<VarianceSample> samples = statistics.white.by_level(/*with_clipped=*/false);
    const std::optional<VarianceLine> line = rising_variance_line(samples);
    if (!line) return;
    sensor.variance = curve_of({statistics.correction * line->slope, line->zero}, samples.front().level,
                               samples.back().level);
    sensor.noise = std::sqrt(sensor.variance_at(middle));
  }
}

void fit_poisson(const NoiseStatistics& statistics, const StatedNoise& stated,
                 const std::optional<CorrelatedNoise>& correlated, Sensor& sensor) {
  const std::vector<VarianceSample> samples = statistics.white.by_level(/*with_clipped=*/true);
  const double white = sensor.white, middle = statistics.white.level(0.5);
  VarianceLine line;
  if (!samples.empty()) {
    // The background is either sky, which has shot noise, or the camera's offset, which has none.
    line = fit_variance_line(samples, std::array{0.0, statistics.least_background});
    line.slope *= statistics.correction;
    if (correlated && line(middle) > 0) line.slope *= correlated->variance / line(middle);
  }
  if (stated.gain) {
    const double slope = 1 / (*stated.gain * white);
    const bool is_exact = line.zero == 0 || line.zero == statistics.least_background;
    if (!is_exact) line.zero = samples.front().level - line(samples.front().level) / slope;
    line.slope = slope;
  }
  if (stated.read_noise && line.slope > 0) {
    // The variance is nowhere below the read noise's.
    const double read_noise_level = std::pow(*stated.read_noise / white, 2) / line.slope;
    line.zero = std::min(
        line.zero, std::max(statistics.least_background, statistics.white.level(0.02)) - read_noise_level);
  }
  sensor.gain = stated.gain.value_or(line.slope > 0 ? 1 / (line.slope * white) : 1);
  sensor.offset = line.zero * white;
  sensor.read_noise = stated.read_noise;
  const double darkest = std::max(statistics.white.level(0.02), line.zero + line.slope);  // a photon at least
  sensor.variance = curve_of(line, darkest, std::max(statistics.quantile(1), darkest + line.slope));
  sensor.noise = std::sqrt(std::max(line(middle), 0.0));
}

}  // namespace

double NoiseStatistics::quantile(double fraction) const {
  return samples.empty() ? 0 : samples[std::lround(fraction * (std::ssize(samples) - 1))];
}

NoiseStatistics measure_noise(Context& context, const ImageReader& reader) {
  constexpr Index kMaxCrops = 16;
  const Extent size = crop_size(reader.frames().shape(), {});
  return noise_of_crops(context, reader, choose_crops(context, reader, size, kMaxCrops),
                        /*fills_gaps=*/false);
}

void fit_sensor(const NoiseStatistics& statistics, const StatedNoise& stated, Sensor& sensor) {
  const bool poisson = stated.model == NoiseModel::poisson;
  if (!poisson && statistics.white.is_synthetic()) {
    sensor.noise = stated.deviation.value_or(0);
    return;
  }
  const std::optional<CorrelatedNoise> correlated = correlated_noise(statistics, sensor);
  if (correlated) sensor.spectrum = correlated->spectrum;
  if (poisson)
    fit_poisson(statistics, stated, correlated, sensor);
  else if (stated.deviation)
    sensor.noise = *stated.deviation;
  else
    fit_gaussian(statistics, correlated, sensor);
}

}  // namespace proxlens
