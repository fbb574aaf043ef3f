#pragma once

#include <vector>

#include "core/kernel.hpp"
#include "restore/observation.hpp"

namespace proxlens {

/// What a few crops say about a whole image, in solving units. It costs the same however large the image is.
struct Survey {
  /// The standard deviation of the samples within a channel, and their mean.
  double contrast = 0, level = 0;
  /// The standard deviation of the noise.
  double noise = 0;
  /// The samples, less any background and with gaps filled, packed channel by channel.
  std::vector<std::vector<float>> crops;
  Shape crop;
};

Survey survey(const Observer& observer, const Extent& kernel_size);

}  // namespace proxlens
