#pragma once

#include <vector>

#include "model/context.hpp"
#include "model/image_reader.hpp"

namespace proxlens {

/// What some crops say about a whole image, in solving units. They are a small part of a large image.
struct Survey {
  Index channels = 1;
  /// The standard deviation of the samples within a channel, and their mean.
  double contrast = 0, level = 0;
  /// The mean as the spectrum weighs it, and that of the background.
  double tapered_level = 0, background = 0;
  /// The noise's standard deviation, and its variance over the mean, in the quietest places.
  double noise = 0, dispersion = 0;
  /// The share of the samples that are missing. Filling them in adds power of its own to the spectrum.
  double missing = 0;
  /// The mean power spectrum of the crops, less their background, on a grid of this size. White noise's is
  /// its variance.
  std::vector<double> power;
  Extent size{};
  /// The crop with the most contrast.
  Window busiest;
};

/// Four times the blur, within bounds; or the whole of an axis that is not much longer.
Extent crop_size(const Shape& shape, const Extent& kernel_size);
Survey survey(Context& context, const ImageReader& reader, const Extent& kernel_size);
/// The most memory that it takes, and fitting a `SceneModel` to it.
Index survey_bytes(const Shape& frame, const Extent& kernel_size);

}  // namespace proxlens
