#include "restore/survey.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/dft.hpp"
#include "restore/noise.hpp"

namespace proxlens {
namespace {

/// Four times the blur, within bounds; or the whole of an axis that is not much longer.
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

/// Sums power spectra, transforming two real crops as one complex. That mixes each frequency with its
/// negative, which nothing that we fit tells apart.
class Periodogram {
 public:
  explicit Periodogram(const Extent& size)
      : shape_{1, size}, pair_(shape_.pixels()), power_(shape_.pixels()) {
    const auto along = taper(size);
    for_each_position(size, [&](const Extent& at) {
      weights_.push_back(along[kZ][at[kZ]] * along[kY][at[kY]] * along[kX][at[kX]]);
    });
    for (const double weight : weights_) weight_ += weight, energy_ += weight * weight;
  }

  /// The mean of `value(at)` as the power weighs it.
  template <class Value>
  double mean(const Value& value) const {
    double sum = 0;
    Index i = 0;
    for_each_position(shape_.size,
                      [&](const Extent& at) { sum += weights_[i] * weights_[i] * value(at), ++i; });
    return sum / energy_;
  }

  template <class Value>
  void add(const Value& value) {
    double centre = 0;
    Index i = 0;
    for_each_position(shape_.size, [&](const Extent& at) { centre += weights_[i++] * value(at); });
    centre /= weight_, i = 0;
    for_each_position(shape_.size, [&](const Extent& at) {
      const double tapered = weights_[i] * (value(at) - centre);
      count_ % 2 ? pair_[i++].imag(tapered) : void(pair_[i++] = tapered);
    });
    if (++count_ % 2 == 0) flush();
  }

  std::vector<double> finish() {
    if (count_ % 2) flush();
    for (double& power : power_) power /= energy_ * count_;
    return std::move(power_);
  }

 private:
  void flush() {
    dft(pair_, shape_.size);
    for (std::size_t i = 0; i < pair_.size(); ++i) power_[i] += std::norm(pair_[i]);
  }

  Shape shape_;
  std::vector<double> weights_;
  double weight_ = 0, energy_ = 0;
  Spectrum pair_;
  std::vector<double> power_;
  Index count_ = 0;
};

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

template <class Value>
Moments moments_of(const Extent& size, const Value& value) {
  Moments moments{static_cast<double>(Shape{1, size}.pixels())};
  for_each_position(size, [&](const Extent& at) { moments.mean += value(at); });
  moments.mean /= moments.count;
  for_each_position(size, [&](const Extent& at) {
    moments.squares += (value(at) - moments.mean) * (value(at) - moments.mean);
  });
  return moments;
}

Survey survey_crops(const Observer& observer, const std::vector<Window>& windows) {
  const Frames& frames = observer.frames();
  Survey found{.channels = frames.shape().channels, .size = windows[0].size};
  const double scale = 1 / observer.white(), share = 1.0 / (std::ssize(windows) * found.channels);
  Periodogram periodogram(found.size);
  NoiseMeter meter, filled_meter;
  std::vector<Moments> channels(found.channels);
  double most_squares = -1;

  for (const Window& window : windows) {
    const Observation seen = observer.read(window);
    meter.add(seen.samples.view(), observer.white());
    if (seen.missing > 0)
      filled_meter.add(cleaned(frames, window, {.samples = seen.samples, .missing = seen.missing}).view(),
                       observer.white());
    found.missing += static_cast<double>(seen.missing) / seen.samples.all().size() / windows.size();
    const Samples scene = seen.missing > 0 || seen.background ? cleaned(frames, window, seen) : seen.samples;
    double squares = 0;
    for (Index c = 0; c < found.channels; ++c) {
      const auto value = [&](const Extent& at) { return scale * scene.view()(c, at); };
      const Moments moments = moments_of(found.size, value);
      const double background =
          seen.background
              ? periodogram.mean([&](const Extent& at) { return scale * seen.background.view()(c, at); })
              : 0;
      channels[c].add(moments);
      squares += moments.squares;
      found.level += share * (moments.mean + background);
      found.tapered_level += share * (periodogram.mean(value) + background);
      found.background += share * background;
      periodogram.add(value);
    }
    if (squares > most_squares) most_squares = squares, found.busiest = window;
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
std::vector<Window> crops_with_content(const Observer& observer, const Extent& size) {
  constexpr std::size_t kEnough = 16;
  const Shape& shape = observer.frames().shape();
  Shape grid{observer.frames().count()};
  for (const int axis : {kZ, kY, kX}) grid.size[axis] = ceil_div(shape.size[axis], size[axis]);
  std::vector<Window> windows;
  for_each_sample(grid, [&](Index frame, const Extent& at) {
    if (windows.size() == kEnough) return;
    Window window{frame, {}, size};
    for (const int axis : {kZ, kY, kX})
      window.start[axis] = std::min(at[axis] * size[axis], shape.size[axis] - size[axis]);
    const Observation seen = observer.read(window);
    if (seen.largest > 0 && seen.at_largest + seen.missing < std::ssize(seen.samples.all()))
      windows.push_back(window);
  });
  return windows;
}

}  // namespace

std::array<std::vector<double>, 3> taper(const Extent& size, double steepness) {
  std::array<std::vector<double>, 3> weights;
  for (const int axis : {kZ, kY, kX}) {
    for (Index i = 0; i < size[axis]; ++i) {
      // Hann's window, but for the few planes of a stack, of which it would leave too little.
      const double sine = std::min(1.0, steepness * std::sin(std::numbers::pi * (i + 0.5) / size[axis]));
      weights[axis].push_back(axis == kZ ? sine : sine * sine);
    }
  }
  return weights;
}

Survey survey(const Observer& observer, const Extent& kernel_size) {
  const Extent size = crop_size(observer.frames().shape(), kernel_size);
  Survey found = survey_crops(observer, crop_windows(observer.frames(), size));
  if (found.contrast > 0) return found;
  // A small object on an empty field can lie between the crops.
  const std::vector<Window> windows = crops_with_content(observer, size);
  return windows.empty() ? found : survey_crops(observer, windows);
}

}  // namespace proxlens
