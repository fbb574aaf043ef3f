#include "model/image_reader.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "model/sensor/outliers.hpp"
#include "proxlens/error.hpp"

namespace proxlens {
ImageReader::ImageReader(const Inputs& inputs, const Sensor& sensor, const Background& background)
    : inputs_(inputs), sensor_(sensor), background_(background), frames_(inputs.frames()) {
  for (std::size_t plane = 0; plane < kPlaneNames.size(); ++plane)
    if (inputs.planes[plane]) plane_frames_[plane] = inputs.frames_of(static_cast<Plane>(plane));
}

Frames Inputs::frames_of(Plane plane) const {
  const Frames of_image = frames();
  const Source& source = *planes[plane];
  const std::vector<Index>& shape = source.layout().shape;
  const Shape& wanted = of_image.shape();
  for (const std::string& tried : std::array<std::string, 5>{of_image.axes(), "yx", "zyx", "czyx", "yxc"}) {
    if (tried.size() != shape.size()) continue;
    Frames of_plane(source, tried);
    const Shape& own = of_plane.shape();
    // A paint program saves the mask of a grey picture in colour.
    const bool painted = (plane == kMask || plane == kOnly) && wanted.channels == 1 && tried == "yxc";
    if (own.height() == wanted.height() && own.width() == wanted.width() &&
        (own.depth() == wanted.depth() || own.depth() == 1) &&
        (of_plane.count() == of_image.count() || of_plane.count() == 1) &&
        (own.channels == wanted.channels || own.channels == 1 || painted))
      return of_plane;
  }
  throw Error(fmt::format("`{}`: {} is {}, but {} is {}", kPlaneNames[plane], source.name(),
                          fmt::join(shape, " x "), image.name(), fmt::join(image.layout().shape, " x ")));
}

/// Broadcasts a plane along the axes that it lacks. Of colours that the image lacks, any that is not zero
/// counts.
Samples ImageReader::read_plane(Plane plane, const Window& window) const {
  const Frames& frames = *plane_frames_[plane];
  const bool flat = frames.shape().depth() == 1;
  Window own = window;
  own.frame %= frames.count();
  if (flat) {
    own.start[kZ] = 0;
    own.size[kZ] = 1;
  }
  const Samples stored(frames, own);
  inputs_.planes[plane]->read(stored.region(), stored.all().data());
  Strided<float> from = stored.view();
  if (flat) from.stride[kZ] = 0;

  Samples repeated(frames_, window);
  const Index channels = frames_.shape().channels;
  for_each_sample({std::max(channels, from.shape.channels), window.size}, [&](Index c, const Extent& at) {
    const float value = from(c % from.shape.channels, at);
    if (value == 0) return;
    repeated.view()(c % channels, at) = value;
    // A subject may be painted in any colour.
    for (Index other = 0; plane == kOnly && other < channels; ++other) repeated.view()(other, at) = 1;
  });
  return repeated;
}

Samples ImageReader::read_background(const Window& window, const Samples& image, SamplePasses& passes) const {
  if (inputs_.planes[kBackground]) return passes.adopt(read_plane(kBackground, window));
  if (background_ == Background{}) return {};
  if (background_.kind == Background::estimated) {
    const Samples estimate(frames_, window);
    estimate_background(passes.to_host(image).view(), estimate.view());
    return passes.adopt(estimate);
  }
  Samples level = passes.samples(frames_, window);
  passes.fill(level.view(), static_cast<float>(background_.level));
  return level;
}

/// Makes the image's samples missing where their weight is 0 or unknown.
Samples ImageReader::read_weights(const Window& window, const Samples& image, SamplePasses& passes) const {
  const Plane plane = inputs_.planes[kVariance] ? kVariance : kWeights;
  const Samples stated = read_plane(plane, window);
  float unusable = 0;
  for (float& value : stated.all()) {
    const double weight = (plane == kVariance ? 1.0 / value : value) / sensor_.typical_weight;
    if (weight < 0 || weight > std::numeric_limits<float>::max())
      unusable = std::exchange(value, -1);  // which matters only where the image has a sample
    else
      value = weight > 0 ? static_cast<float>(std::max(weight, sensor_.least_weight)) : 0;
  }
  Samples weights = passes.adopt(stated);
  passes.map(SampleMap::zero_missing, weights.all(), image.all());
  if (passes.statistics(weights.all()).has_negatives)
    throw Error(
        fmt::format("`{}`: {} has the value {:g}, but a variance is more than 0 and a weight is one over it",
                    kPlaneNames[plane], inputs_.planes[plane]->name(), unusable));
  passes.map(SampleMap::hide_zero, image.all(), weights.all());
  return weights;
}

Index ImageReader::peak_bytes(const Inputs& inputs, const Sensor& sensor, const Background& background,
                              const Shape& window) {
  const Index array = Samples::bytes(window);
  Index beside = background == Background{} ? 0 : array + gap_filling_bytes(window);
  for (const Source* plane : inputs.planes) {
    if (!plane) continue;
    // As it is stored, which may be in colour, and as it is repeated.
    const Index colours = std::max<Index>(window.channels, plane->layout().shape.back() <= 4 ? 4 : 1);
    beside = std::max(beside, Samples::bytes({colours, window.size}) + array);
  }
  return array + beside + (sensor.weighting == Sensor::even ? 0 : array);
}

Observation ImageReader::read(const Window& window, SamplePasses& passes) const {
  Observation observation{.samples = passes.samples(frames_, window)};
  const std::span<float> samples = observation.samples.all();
  std::unique_lock turn(*sources_);
  passes.read(inputs_.image, observation.samples.region(), samples.data());
  if (inputs_.planes[kMask])
    passes.map(SampleMap::hide_nonzero, samples, passes.adopt(read_plane(kMask, window)).all());
  if (inputs_.planes[kOnly])
    passes.map(SampleMap::hide_zero, samples, passes.adopt(read_plane(kOnly, window)).all());
  if (sensor_.weighting == Sensor::by_plane)
    observation.weights = read_weights(window, observation.samples, passes);
  observation.background = read_background(window, observation.samples, passes);
  turn.unlock();
  sensor_.decode(samples, passes);
  observation.statistics = passes.statistics(samples);
  if (std::isinf(observation.statistics.largest)) throw Error(name() + " has infinite values");
  observation.hot = mask_hot_pixels(passes, observation.samples.view(), sensor_);
  if (observation.hot > 0) observation.statistics = passes.statistics(samples);
  if (sensor_.weighting == Sensor::by_intensity) {
    observation.weights = passes.samples(frames_, window);
    weigh_by_intensity(passes, observation.samples.view(), sensor_, observation.weights.view());
  }
  if (observation.weights)
    observation.statistics.largest_weight = passes.statistics(observation.weights.all()).largest;
  if (!observation.background) return observation;

  sensor_.decode(observation.background.all(), passes);
  const SampleStatistics behind = passes.statistics(observation.background.all());
  if (std::isinf(behind.largest)) throw Error("`background` has infinite values");
  if (behind.missing > 0) passes.fill_gaps(observation.background.view());
  observation.statistics.add({.largest = behind.largest});
  return observation;
}

}  // namespace proxlens
