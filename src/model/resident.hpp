#pragma once

/// A frame that is on the GPU already, prepared there as `ImageReader` would on the host.

#include "kernels/device_access.hpp"
#include "model/image_reader.hpp"
#include "model/plan.hpp"

namespace proxlens {

struct ResidentObservation {
  /// In the image's own units. The weights may be empty.
  Array samples, weights;
  SampleStatistics statistics;
};

DeviceAccess::Box box_of(const DeviceSamples& image, const Frames& frames, const Window& window);

/// Empty if the frame needs what only the host can do: if it has gaps, hot pixels, glare or planes, or the
/// plan has a tone curve or a background that is not constant.
std::optional<ResidentObservation> read_resident(Backend& backend, const Inputs& inputs, const Plan& plan,
                                                 Index frame);

}  // namespace proxlens
