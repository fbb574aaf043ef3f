#pragma once

#include <array>
#include <mutex>
#include <optional>
#include <string>

#include "model/background.hpp"
#include "model/sensor.hpp"

namespace proxlens {

/// The images that may go with an image, sample for sample. Front ends loop over their names, which are those
/// of their options.
enum Plane { kMask, kBackground, kVariance, kWeights, kOnly };
inline constexpr std::array kPlaneNames{"mask", "background", "variance", "weights", "only"};

/// An image and its planes. A plane has the image's shape, or one frame's spatial axes, or its y and x alone.
struct Inputs {
  Source& image;
  /// Overrides the image's own, unless empty.
  std::string axes;
  /// By `Plane`; null for none.
  std::array<Source*, kPlaneNames.size()> planes{};

  /// The name of the plane of weights, if it is the file's own error image.
  std::string error_image;

  Frames frames() const { return {image, axes}; }
  /// Throws `Error` if the plane does not fit the image.
  Frames frames_of(Plane plane) const;
  /// The image with only those planes that hide samples.
  Inputs masked_image() const {
    return {image, axes, {planes[kMask], nullptr, nullptr, nullptr, planes[kOnly]}};
  }
  bool has_weights() const { return planes[kVariance] || planes[kWeights]; }
};

/// Reads windows of an image together with its planes, as the solver is to see them.
class ImageReader {
 public:
  /// Throws `Error` if the axes or a plane do not fit the image. A background plane overrules `background`.
  ImageReader(const Inputs& inputs, const Sensor& sensor, const Background& background = {});
  /// A reader of the samples as they are stored.
  explicit ImageReader(const Inputs& inputs) : ImageReader(inputs, Sensor::of(inputs.image.layout())) {}

  std::string name() const { return inputs_.image.name(); }
  const Frames& frames() const { return frames_; }
  /// The sensor's noise may be unfitted.
  const Sensor& sensor() const { return sensor_; }

  /// Whether the image is stored as integers.
  bool holds_integers() const { return inputs_.image.layout().type < SampleType::float32; }

  /// The observation is in the memory of the passes. Threads may call it at once, and take turns at the
  /// sources.
  Observation read(const Window& window, SamplePasses& passes = host_passes()) const;
  /// A plane, in the shape of the image.
  Samples read_plane(Plane plane, const Window& window) const;
  /// The most memory that reading a window of this shape takes.
  static Index peak_bytes(const Inputs& inputs, const Sensor& sensor, const Background& background,
                          const Shape& window);

 private:
  Samples read_weights(const Window& window, const Samples& image, SamplePasses& passes) const;

  Samples read_background(const Window& window, const Samples& image, SamplePasses& passes) const;

  Inputs inputs_;
  Sensor sensor_;
  Background background_;
  Frames frames_;
  std::shared_ptr<std::mutex> sources_ = std::make_shared<std::mutex>();
  std::array<std::optional<Frames>, kPlaneNames.size()> plane_frames_;
};

}  // namespace proxlens
