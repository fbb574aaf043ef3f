#pragma once

/// A part of a photograph in grey, with its lamps put out, to be viewed at any scale.

#include "estimate/raster.hpp"
#include "model/image_reader.hpp"

namespace proxlens {

/// How much of sRGB's tone curve is undone. `halfway` is nearly right for a blur of either.
enum class Light { as_stored, halfway, linear };

/// Scaled to a standard deviation of `kContrast`, which all weights assume.
struct View {
  static constexpr double kContrast = 0.22;

  Raster samples;
  /// Above a half where the samples were clipped or missing.
  Raster doubt;
  /// The variance of the noise.
  double variance = 0;
};

class Site {
 public:
  struct Reading {
    const ImageReader& reader;
    /// The value from which samples may be clipped.
    double ceiling = 0;
    /// Whether they may be in sRGB. If not, every `Light` is `as_stored`.
    bool may_be_srgb = false;
  };

  /// Views are centred as near to `centre` as the window allows.
  Site(const Reading& reading, const Window& window, const Extent& centre);

  const Extent& size() const { return stored_.shape.size; }
  /// Whether it has any detail that stands above its noise.
  bool has_detail() const;
  /// How many times steeper the strong edges are than after a Gaussian blur of two pixels, in the direction
  /// where that is least. It is 2 to 5 in sharp photographs and 1 to 2 in blurred ones.
  double crispness() const { return crispness_; }

  /// Shrunk by `scale`, and cropped to about `side` squared samples.
  View view(Light light, double scale, Index side) const;

 private:
  Raster shrunk(const Raster& picture, double scale, Index side) const;

  Extent centre_;
  /// The last two are empty where they would say nothing.
  Raster stored_, linear_, doubt_;
  /// The standard deviations of the noise.
  double stored_noise_ = 0, linear_noise_ = 0;
  double crispness_ = 1;
};

}  // namespace proxlens
