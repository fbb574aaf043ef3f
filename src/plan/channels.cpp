#include "plan/channels.hpp"

#include <cmath>

#include "estimate/crops.hpp"
#include "methods/table.hpp"
#include "proxlens/error.hpp"

namespace proxlens {
namespace {

/// As the samples of a pixel, or as the planes of a FITS file or of its mosaic.
bool is_colour(const Inputs& inputs) {
  const Frames frames = inputs.frames();
  const Layout& layout = inputs.image.layout();
  return layout.colours_are_mixed ||
         (frames.shape().channels == 3 && (frames.channels_are_samples() || layout.counts));
}

}  // namespace

bool solves_channels_apart(const Inputs& inputs, const Options& options) {
  if (inputs.frames().shape().channels == 1) return false;
  if (options.prior && !choice_of(*options.prior).restorer->joins_channels()) {
    if (inputs.image.layout().colours_are_mixed)
      throw Error(inputs.image.name() +
                  " is a raw file or a Bayer mosaic, whose colours cannot be solved apart; calibrate and "
                  "stack it to FITS or TIFF first");
    return true;
  }
  if (options.channels == Channels::automatic) return !options.lambda && !is_colour(inputs);
  if (options.channels == Channels::separate && inputs.image.layout().colours_are_mixed)
    throw UsageError(
        "`channels=separate` does not go with a raw file or a Bayer mosaic, whose colours are written "
        "together");
  return options.channels == Channels::separate;
}

bool has_degenerate_colours(const Inputs& inputs) {
  constexpr Index kSide = 48, kCropsAlong = 5;
  constexpr float kEmpty = 0.03f;  // of the brightest colour, which allows for JPEG's leaks
  const ImageReader reader({.image = inputs.image, .axes = inputs.axes});
  const Shape& shape = reader.frames().shape();
  if (shape.channels != 3 || inputs.image.layout().colours_are_mixed) return false;
  const Extent size{1, std::min(kSide, shape.height()), std::min(kSide, shape.width())};
  std::array<float, 3> largest{};
  std::array<bool, 3> differs{};
  for (Window window : window_grid(shape.size, size,
                                   {1, std::min(ceil_div(shape.height(), kSide), kCropsAlong),
                                    std::min(ceil_div(shape.width(), kSide), kCropsAlong)})) {
    window.start[kZ] = shape.depth() / 2;
    const Samples samples = reader.read(window).samples;
    for_each_sample(samples.view().shape, [&](Index c, const Extent& at) {
      largest[c] = std::fmax(largest[c], std::abs(samples.view()(c, at)));
      differs[c] = differs[c] || std::islessgreater(samples.view()(c, at), samples.view()((c + 1) % 3, at));
    });
    if (std::ranges::min(differs) && std::ranges::min(largest) > kEmpty * std::ranges::max(largest))
      return false;
  }
  return std::ranges::max(largest) > 0;
}

bool is_grey_or_colour(const Inputs& inputs, const Options& options) {
  const Shape shape = inputs.frames().shape();
  return shape.axes() == 2 &&
         (shape.channels == 1 || shape.channels == 3 || solves_channels_apart(inputs, options));
}

Kernel channel_of(const Kernel& kernel, Index channel) {
  const auto first = kernel.taps.begin() + (kernel.shape.channels == 1 ? 0 : channel * kernel.shape.pixels());
  return {{1, kernel.shape.size}, {first, first + kernel.shape.pixels()}};
}

}  // namespace proxlens
