#pragma once

#include <functional>
#include <vector>

#include "core/shape.hpp"

namespace proxlens {

/// An additive background: the forward model is A x + background.
struct Background {
  enum Kind { constant, estimated, image };

  Kind kind = constant;
  /// A constant background's level, in the image's own units.
  double level = 0;
  /// Whether that is the darkest level, which each frame has its own of.
  bool is_darkest = false;

  bool operator==(const Background&) const = default;
};

/// Fills `background`, which has the image's shape, with a smooth surface through the sigma-clipped medians
/// of tiles about 64 pixels wide. Each channel has its own; in a volume, each tile's darkest plane serves for
/// all. Samples that are not finite are left out, and a channel with no others gets 0. The two may be one
/// array.
void estimate_background(const Strided<const float>& image, const Strided<float>& background);

/// The surface of `estimate_background`, for an image that need not fit in memory.
class BackgroundMesh {
 public:
  /// Gives a box of the image, valid until it is next called.
  using Reader = std::function<Strided<const float>(const Extent& start, const Extent& size)>;

  /// For each channel, one level a tile.
  using Levels = std::vector<std::vector<double>>;

  BackgroundMesh(const Shape& image, const Reader& read);
  /// From the levels of another mesh for the same shape.
  BackgroundMesh(const Shape& image, Levels levels);

  const Levels& levels() const { return levels_; }
  /// Fills `out` with the part of the surface that begins at `start`.
  void draw(const Extent& start, const Strided<float>& out) const;

 private:
  Shape image_;
  Index rows_, columns_;
  Levels levels_;
};

}  // namespace proxlens
