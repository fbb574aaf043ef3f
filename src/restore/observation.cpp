#include "restore/observation.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/memory.hpp"
#include "proxlens/error.hpp"
#include "psf/background.hpp"

namespace proxlens {
namespace {

/// sRGB's curve and its inverse, with white at 1. Both are odd, for samples that overshoot below black.
float srgb_to_linear(float v) {
  return std::abs(v) <= 0.04045f ? v / 12.92f
                                 : std::copysign(std::pow((std::abs(v) + 0.055f) / 1.055f, 2.4f), v);
}
float linear_to_srgb(float v) {
  return std::abs(v) <= 0.0031308f ? v * 12.92f
                                   : std::copysign(1.055f * std::pow(std::abs(v), 1 / 2.4f) - 0.055f, v);
}

void apply_curve(const Samples& samples, double white, float (*curve)(float)) {
  for (float& value : samples.all())
    value = static_cast<float>(white * curve(static_cast<float>(value / white)));
}

struct Scan {
  float largest = 0;
  Index at_largest = 0, missing = 0;
};

/// One trip through memory, in blocks. Comparing bits lets the loop vectorise.
Scan scan(std::span<const float> samples) {
  constexpr std::int32_t kInfinity = 0x7f800000;
  constexpr std::size_t kBlock = 2048;
  Scan found;
  for (std::size_t first = 0; first < samples.size(); first += kBlock) {
    const auto block = samples.subspan(first, std::min(kBlock, samples.size() - first));
    std::int32_t most = 0, missing = 0;
    for (const float value : block) {
      const std::int32_t bits = std::bit_cast<std::int32_t>(value) & 0x7fffffff;
      missing += bits > kInfinity;
      most = std::max(most, bits & -std::int32_t{bits <= kInfinity});
    }
    found.missing += missing;
    const auto largest = std::bit_cast<float>(most);
    if (largest > found.largest) found.largest = largest, found.at_largest = 0;
    if (largest == found.largest) found.at_largest += std::ranges::count(block, largest);
  }
  return found;
}

/// Gives each NaN the mean of the smallest block around it, of side 2, 4, 8 and so on, that has any samples.
void fill_gaps(const Strided<float>& samples) {
  Shape half = samples.shape;
  for (Index& n : half.size) n = ceil_div(n, 2);
  std::vector<float> means(half.samples()), counts(half.samples());
  const auto parent = [&](Index c, const Extent& at) {
    return half.offset(c, {at[kZ] / 2, at[kY] / 2, at[kX] / 2});
  };
  for_each_sample(samples.shape, [&](Index c, const Extent& at) {
    if (!std::isnan(samples(c, at))) means[parent(c, at)] += samples(c, at) / 8, ++counts[parent(c, at)];
  });
  for (std::size_t i = 0; i < means.size(); ++i)
    means[i] = counts[i] > 0 ? means[i] / counts[i] * 8 : half.pixels() > 1 ? NAN : 0;
  if (half.pixels() > 1 && std::ranges::count(counts, 0.f) > 0)
    fill_gaps(Strided<float>::packed(means.data(), half));
  for_each_sample(samples.shape, [&](Index c, const Extent& at) {
    if (std::isnan(samples(c, at))) samples(c, at) = means[parent(c, at)];
  });
}

}  // namespace

Samples::Samples(const Frames& frames, const Window& window)
    : region_(frames.region(window)),
      storage_(allocate_zeroed<float>(sample_count(region_.shape))),
      view_(frames.view(storage_.get(), region_)) {}

Observer::Observer(Source& image, Source* mask, Source* background, const Options& options)
    : image_(image),
      mask_(mask),
      background_(background),
      options_(options),
      frames_(image, options.axes),
      mask_frames_(mask ? frames_of(*mask, "--mask") : frames_),
      background_frames_(background ? frames_of(*background, "--background") : frames_),
      white_(image.layout().counts ? 1 : std::max(1.0, white_of(image.layout().type))) {}

Frames Observer::frames_of(const Source& companion, const char* option) const {
  const std::vector<Index>& shape = companion.layout().shape;
  // The last serves a mask that a paint program saved in colour.
  for (const std::string& axes :
       {frames_.axes(), std::string("yx"), std::string("zyx"), std::string("czyx"), std::string("yxc")}) {
    if (axes.size() != shape.size()) continue;
    Frames frames(companion, axes);
    const Shape &own = frames.shape(), &wanted = frames_.shape();
    if (own.height() == wanted.height() && own.width() == wanted.width() &&
        (own.depth() == wanted.depth() || own.depth() == 1) &&
        (frames.count() == frames_.count() || frames.count() == 1) &&
        (own.channels == wanted.channels || own.channels == 1 ||
         (&companion == mask_ && wanted.channels == 1 && axes == "yxc")))
      return frames;
  }
  throw Error(fmt::format("{}: {} is {}, but {} is {}", option, companion.name(), fmt::join(shape, " x "),
                          image_.name(), fmt::join(layout().shape, " x ")));
}

/// Repeats it along whatever axes it lacks. Of colours that the image lacks, the strongest counts.
Samples Observer::read_companion(Source& companion, const Frames& frames, const Window& window) const {
  Window own = window;
  own.frame %= frames.count();
  const Samples held(frames, own);
  Samples repeated(frames_, window);
  Region region = held.region();
  const bool flat = frames.shape().depth() == 1;
  if (flat) own.start[kZ] = 0, own.size[kZ] = 1, region = frames.region(own);
  companion.read(region, held.all().data());
  Strided<float> from = frames.view(held.all().data(), region);
  if (flat) from.stride[kZ] = 0;
  const Index channels = frames_.shape().channels;
  for_each_sample({std::max(channels, from.shape.channels), window.size}, [&](Index c, const Extent& at) {
    const float value = from(c % from.shape.channels, at);
    if (value != 0) repeated.view()(c % channels, at) = value;
  });
  return repeated;
}

Samples Observer::read_background(const Window& window, const Samples& image) const {
  if (background_) return read_companion(*background_, background_frames_, window);
  const double* level = std::get_if<double>(&options_.background);
  if (level && *level == 0) return {};
  Samples background(frames_, window);
  if (level)
    std::ranges::fill(background.all(), static_cast<float>(*level));
  else
    estimate_background(image.view(), background.view());
  return background;
}

Observation Observer::read(const Window& window) const {
  Observation seen{Samples(frames_, window)};
  const std::span<float> samples = seen.samples.all();
  image_.read(seen.samples.region(), samples.data());
  if (mask_) {
    const Samples mask = read_companion(*mask_, mask_frames_, window);
    std::ranges::transform(samples, mask.all(), samples.begin(),
                           [](float value, float hidden) { return hidden != 0 ? NAN : value; });
  }
  seen.background = read_background(window, seen.samples);
  if (options_.linear) {
    apply_curve(seen.samples, white_, srgb_to_linear);
    if (seen.background) apply_curve(seen.background, white_, srgb_to_linear);
  }
  const Scan found = scan(samples), behind = seen.background ? scan(seen.background.all()) : Scan{};
  if (std::isinf(found.largest)) throw Error(image_.name() + " has infinite values");
  if (std::isinf(behind.largest)) throw Error("--background has infinite values");
  if (behind.missing > 0) fill_gaps(seen.background.view());
  seen.largest = std::max(found.largest, behind.largest);
  seen.at_largest = found.largest >= behind.largest ? found.at_largest : 0;
  seen.missing = found.missing;
  return seen;
}

void Observer::encode(const Samples& samples) const {
  if (options_.linear) apply_curve(samples, white_, linear_to_srgb);
}

Samples cleaned(const Frames& frames, const Window& window, const Observation& observation) {
  Samples out(frames, window);
  std::ranges::copy(observation.samples.all(), out.all().begin());
  if (observation.background)
    std::ranges::transform(out.all(), observation.background.all(), out.all().begin(), std::minus());
  if (observation.missing > 0) fill_gaps(out.view());
  return out;
}

}  // namespace proxlens
