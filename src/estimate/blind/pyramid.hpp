#pragma once

/// The views of a picture that blind estimation works on: its most telling part, at any scale.

#include "estimate/raster.hpp"

namespace proxlens {

class Pyramid {
 public:
  /// Missing samples are filled in. Samples at `ceiling` are saturated, and their edges count for nothing.
  Pyramid(Raster picture, double ceiling);

  /// Whether the picture has any detail that stands above its noise.
  bool has_detail() const { return has_detail_; }
  /// The standard deviation of the noise at full scale.
  double noise() const { return noise_; }

  /// How many times steeper the strong edges are than after a Gaussian blur of two pixels, in the direction
  /// where that is least. It is 2 to 5 in sharp photographs and 1 to 2 in blurred ones.
  double crispness() const { return crispness_; }

  /// The picture shrunk by `scale`, cropped to about `side` squared samples round its best edges.
  Raster view(double scale, Index side) const;

 private:
  Raster picture_;
  Extent best_{};
  double noise_ = 0;
  double crispness_ = 0;
  bool has_detail_ = false;
};

double standard_deviation(const Raster& image);

}  // namespace proxlens
