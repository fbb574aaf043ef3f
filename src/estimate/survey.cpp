#include "estimate/survey.hpp"

#include <algorithm>
#include <cmath>

#include "estimate/noise.hpp"
#include "estimate/spectrum.hpp"

namespace proxlens {
namespace {

/// Spreads crops evenly over the frames and the axes, by the additive sequence of the plastic number's
/// powers.
std::vector<Window> crop_windows(const Frames& frames, const Extent& size) {
  constexpr double kShare = 0.03, kUsualSamples = 150e3, kMost = 64;
  const Shape& shape = frames.shape();
  const double pixels = static_cast<double>(Shape{1, size}.pixels()),
               all = static_cast<double>(frames.count()) * shape.pixels();
  const auto count = static_cast<Index>(std::clamp(
      std::min(std::round(all / pixels), std::ceil(std::max(kShare * all, kUsualSamples) / pixels)), 1.0,
      kMost));
  constexpr std::array kSteps{0.5497, 0.7549, 0.5698};
  std::vector<Window> windows;
  for (Index i = 0; i < count; ++i) {
    Window& window = windows.emplace_back(Window{(2 * i + 1) * frames.count() / (2 * count), {}, size});
    for (const int axis : {kZ, kY, kX})
      window.start[axis] =
          static_cast<Index>(std::fmod(0.5 + i * kSteps[axis], 1.0) * (shape.size[axis] - size[axis] + 1));
  }
  return windows;
}

struct Moments {
  double count = 0, mean = 0, squares = 0;

  /// Joins two sets of samples; `squares` is about each one's own mean.
  void add(const Moments& other) {
    const double shift = other.mean - mean, share = other.count / (count + other.count);
    squares += other.squares + shift * shift * count * share;
    mean += shift * share;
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

Survey survey_crops(Context& context, const ImageReader& reader, const std::vector<Window>& windows) {
  const Frames& frames = reader.frames();
  Survey found{.channels = frames.shape().channels, .size = windows[0].size};
  const double white = reader.sensor().white, share = 1.0 / (std::ssize(windows) * found.channels);
  Periodogram periodogram(found.size);
  NoiseMeter meter, filled_meter;
  std::vector<Moments> channels(found.channels);
  double most_squares = -1;

  for (const Window& window : windows) {
    context.throw_if_cancelled();
    const Observation seen = reader.read(window);
    const Index missing = seen.statistics.missing;
    meter.add(seen.samples.view(), white);
    if (missing > 0)
      filled_meter.add(
          cleaned(frames, window, {.samples = seen.samples, .statistics = seen.statistics}).view(), white);
    found.missing += static_cast<double>(missing) / seen.samples.all().size() / windows.size();
    const Samples scene = missing > 0 || seen.background ? cleaned(frames, window, seen) : seen.samples;
    double squares = 0;
    for (Index c = 0; c < found.channels; ++c) {
      const std::vector<double> crop = channel_of(scene, c, 1 / white);
      const Moments moments = moments_of(crop);
      const double background =
          seen.background ? periodogram.mean(channel_of(seen.background, c, 1 / white)) : 0;
      channels[c].add(moments);
      squares += moments.squares;
      found.level += share * (moments.mean + background);
      found.tapered_level += share * (periodogram.mean(crop) + background);
      found.background += share * background;
      periodogram.add(crop);
    }
    if (squares > most_squares) {
      most_squares = squares;
      found.busiest = window;
    }
  }

  for (const Moments& moments : channels) found.contrast += moments.squares / moments.count / found.channels;
  found.contrast = std::sqrt(found.contrast);
  // Scattered gaps can leave no block whole. A filled sample then brings almost no noise of its own.
  const bool scattered = meter.variance() == 0 && found.missing < 1;
  found.noise = std::sqrt(scattered ? filled_meter.variance() / (1 - found.missing) : meter.variance());
  found.dispersion = scattered ? filled_meter.dispersion() / (1 - found.missing) : meter.dispersion();
  found.power = periodogram.finish();
  return found;
}

/// The first few crops, of all that tile the image, that are not flat.
std::vector<Window> crops_with_content(Context& context, const ImageReader& reader, const Extent& size) {
  constexpr std::size_t kEnough = 16;
  const Shape& shape = reader.frames().shape();
  Shape grid{reader.frames().count()};
  for (const int axis : {kZ, kY, kX}) grid.size[axis] = ceil_div(shape.size[axis], size[axis]);
  std::vector<Window> windows;
  for_each_sample(grid, [&](Index frame, const Extent& at) {
    if (windows.size() == kEnough) return;
    Window window{frame, {}, size};
    for (const int axis : {kZ, kY, kX})
      window.start[axis] = std::min(at[axis] * size[axis], shape.size[axis] - size[axis]);
    context.throw_if_cancelled();
    const SampleStatistics seen = reader.read(window).statistics;
    if (seen.largest > 0 && seen.at_largest + seen.missing < Shape{shape.channels, size}.samples())
      windows.push_back(window);
  });
  return windows;
}

}  // namespace

Extent crop_size(const Shape& shape, const Extent& kernel_size) {
  const bool volume = shape.axes() == 3;
  Extent size;
  for (const int axis : {kZ, kY, kX}) {
    const Index least = axis == kZ ? 24 : volume ? 48 : 128;
    const Index wanted = fast_size(std::clamp(4 * kernel_size[axis], least, (volume ? 2 : 4) * least));
    size[axis] = shape.size[axis] <= (wanted == least ? 2 : 1) * wanted ? shape.size[axis] : wanted;
    while (fast_size(size[axis]) != size[axis]) --size[axis];
  }
  return size;
}

Index survey_bytes(const Shape& frame, const Extent& kernel_size) {
  // In doubles: a crop, its taper, its transform and the power; and in floats, what was read.
  constexpr Index kSpectra = 6, kPlanes = 4;
  const Shape crop{frame.channels, crop_size(frame, kernel_size)};
  return kSpectra * crop.pixels() * Index{sizeof(double)} + kPlanes * Samples::bytes(crop);
}

Survey survey(Context& context, const ImageReader& reader, const Extent& kernel_size) {
  const Extent size = crop_size(reader.frames().shape(), kernel_size);
  Survey found = survey_crops(context, reader, crop_windows(reader.frames(), size));
  if (found.contrast > 0) return found;
  // A small object on an empty field can lie between the crops.
  const std::vector<Window> windows = crops_with_content(context, reader, size);
  return windows.empty() ? found : survey_crops(context, reader, windows);
}

}  // namespace proxlens
