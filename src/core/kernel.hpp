#pragma once

#include <vector>

#include "core/shape.hpp"

namespace proxlens {

/// A sampled PSF, centred at size / 2. It has one channel, or one for each of the image's; each sums to 1.
struct Kernel {
  Shape shape;
  /// Packed channel by channel. The default blurs nothing.
  std::vector<double> taps{1.0};

  /// The tap that the image's `channel` meets.
  double operator()(Index channel, const Extent& at) const {
    return taps[shape.offset(shape.channels == 1 ? 0 : channel, at)];
  }
};

}  // namespace proxlens
