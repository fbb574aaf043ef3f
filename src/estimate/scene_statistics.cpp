#include "estimate/scene_statistics.hpp"

#include <algorithm>
#include <cmath>

#include "core/memory.hpp"
#include "estimate/crops.hpp"
#include "estimate/spectrum.hpp"

namespace proxlens {
namespace {

struct Moments {
  double count = 0, mean = 0, squares = 0;

  /// Merges two sets' moments (Chan, Golub and LeVeque, 1979); `squares` is about each set's own mean.
  void add(const Moments& other) {
    const double shift = other.mean - mean, fraction = other.count / (count + other.count);
    squares += other.squares + shift * shift * count * fraction;
    mean += shift * fraction;
    count += other.count;
  }
};

Moments moments_of(const std::vector<double>& values) {
  Moments moments{.count = static_cast<double>(values.size())};
  for (const double value : values) moments.mean += value;
  moments.mean /= moments.count;
  for (const double value : values) moments.squares += (value - moments.mean) * (value - moments.mean);
  return moments;
}

/// One channel, packed and multiplied by `scale`.
std::vector<double> channel_of(const Samples& samples, Index channel, double scale) {
  const Strided<float>& view = samples.view();
  std::vector<double> values;
  values.reserve(view.shape.pixels());
  for_each_position(view.shape.size, [&](const Extent& at) { values.push_back(scale * view(channel, at)); });
  return values;
}

/// A clipping level for outliers. Infinite for an empty field, where the bright points are the whole scene.
double ceiling_of(const NoiseStatistics& noise, const Sensor& sensor) {
  const double low = noise.white.level(0.1), high = noise.white.level(0.85);
  const bool is_empty = high - low <= 1.5 * std::sqrt(sensor.variance_at(high) * sensor.spectrum.powers[0]);
  const double top = noise.quantile(0.97);
  return is_empty ? INFINITY : top + 1.5 * (top - noise.quantile(0.03));
}

/// Clips samples at `ceiling`, and masks those with a negligible weight.
void clip_and_mask(Observation& observation, double ceiling) {
  constexpr float kMinWeight = 1.f / 50;
  const std::span<float> samples = observation.samples.all();
  for (std::size_t i = 0; i < samples.size(); ++i) {
    if (samples[i] > ceiling) samples[i] = static_cast<float>(ceiling);
    if (!observation.weights || observation.weights.all()[i] >= kMinWeight) continue;
    observation.statistics.missing += !std::isnan(samples[i]);
    samples[i] = NAN;
    observation.weights.all()[i] = 1;
  }
}

/// Each sample's variance over that of a typical one.
std::vector<double> relative_variances(const Observation& observation, Index channel, const Sensor& sensor,
                                       std::vector<double> intensity) {
  if (observation.weights) intensity = channel_of(observation.weights, channel, 1);
  for (double& value : intensity)
    value = observation.weights ? 1 / value : sensor.variance(value) / std::pow(sensor.noise, 2);
  return intensity;
}

/// What some crops hold. The levels and the relative variance are summed over their channels.
struct CropSums {
  struct Contrast {
    Window window;
    std::vector<Moments> channels;
  };

  std::vector<Contrast> crops;
  double missing = 0, level = 0, background = 0, relative_variance = 0;
  std::vector<double> power;
};

CropSums sums_of(std::span<Crop> crops, const ImageReader& reader, double ceiling, bool noise_varies) {
  const double white = reader.sensor().white;
  Periodogram periodogram(crops[0].window.size);
  CropSums sums;
  for (auto& [window, observation] : crops) {
    clip_and_mask(observation, ceiling * white);
    const Index missing = observation.statistics.missing;
    sums.missing += static_cast<double>(missing) / observation.samples.all().size();
    const Samples scene = missing > 0 || observation.background
                              ? cleaned(reader.frames(), window, observation)
                              : observation.samples;
    std::vector<Moments>& channels = sums.crops.emplace_back(CropSums::Contrast{window}).channels;
    for (Index c = 0; c < scene.view().shape.channels; ++c) {
      std::vector<double> crop = channel_of(scene, c, 1 / white);
      const double background =
          observation.background ? periodogram.mean(channel_of(observation.background, c, 1 / white)) : 0;
      sums.level += channels.emplace_back(moments_of(crop)).mean + background;
      sums.background += background;
      periodogram.add(crop);
      if (!noise_varies) continue;
      for (double& value : crop) value += background;
      sums.relative_variance +=
          periodogram.mean(relative_variances(observation, c, reader.sensor(), std::move(crop)));
    }
  }
  sums.power = periodogram.finish();
  return sums;
}

}  // namespace

SceneStatistics measure_scene(Context& context, const ImageReader& reader, const NoiseStatistics& noise,
                              const Extent& kernel_size) {
  constexpr Index kMaxCrops = 64;
  const Frames& frames = reader.frames();
  const Sensor& sensor = reader.sensor();
  SceneStatistics statistics{.channels = frames.shape().channels,
                             .ceiling = ceiling_of(noise, sensor),
                             .is_within_unit = noise.quantile(0) >= 0 && noise.quantile(1) <= 1,
                             .sparsity = noise.bands.sparsity(),
                             .size = crop_size(frames.shape(), kernel_size)};
  const std::vector<Window> windows = choose_crops(context, reader, statistics.size, kMaxCrops);
  const double fraction = 1.0 / (std::ssize(windows) * statistics.channels);
  const bool varies = sensor.noise > 0 && (sensor.weighting == Sensor::by_plane || !sensor.variance.empty());
  if (varies) statistics.relative_variance = 0;
  statistics.power.resize(Shape{1, statistics.size}.pixels());
  std::vector<Moments> channels(statistics.channels);
  double max_squares = -1;

  const auto merge = [&](const CropSums& sums) {
    statistics.missing += sums.missing / std::ssize(windows);
    statistics.level += fraction * sums.level;
    statistics.background += fraction * sums.background;
    statistics.relative_variance += fraction * sums.relative_variance;
    const double share = static_cast<double>(sums.crops.size()) / std::ssize(windows);
    for (std::size_t i = 0; i < sums.power.size(); ++i) statistics.power[i] += share * sums.power[i];
    for (const CropSums::Contrast& crop : sums.crops) {
      double squares = 0;
      for (Index c = 0; c < statistics.channels; ++c) {
        channels[c].add(crop.channels[c]);
        squares += crop.channels[c].squares;
      }
      if (squares <= max_squares) continue;
      max_squares = squares;
      statistics.highest_contrast_crop = crop.window;
    }
  };
  // In twos, as the periodogram transforms them.
  measure_crops(
      context, reader, windows, 2,
      [&](std::span<Crop> crops) { return sums_of(crops, reader, statistics.ceiling, varies); }, merge);

  for (const Moments& moments : channels)
    statistics.contrast += moments.squares / moments.count / statistics.channels;
  statistics.contrast = std::sqrt(statistics.contrast);

  return statistics;
}

Index measurement_bytes(const Shape& frame, const Extent& kernel_size) {
  // Doubles: a crop, its window, transform, power and noise power. Floats: the planes of two crops.
  constexpr Index kSpectra = 7, kPlanes = 7, kNoiseEstimators = 2 * kMiB;
  const Shape crop{frame.channels, crop_size(frame, kernel_size)};
  return kSpectra * crop.pixels() * Index{sizeof(double)} + kPlanes * Samples::bytes(crop) + kNoiseEstimators;
}

}  // namespace proxlens
