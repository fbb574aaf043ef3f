#pragma once

/// The PSF that a frame's own stars show: Moffat's profile, whose shape may change over the frame, and what
/// they agree that it leaves out.

#include <optional>

#include "model/context.hpp"
#include "model/image_reader.hpp"
#include "sky/seeing/shape_field.hpp"

namespace proxlens::sky {

class Seeing {
 public:
  /// From the first frame's one channel. Empty if it has no star of use.
  static std::optional<Seeing> measure(Context& context, const ImageReader& reader);

  Index stars() const { return stars_; }
  bool varies() const { return field_.varies(); }
  /// The odd side that holds nearly all of the light.
  Index size() const;

  /// The PSFs of equal cells, row by row.
  std::vector<Kernel> draw(Index rows, Index columns, Index size) const;

 private:
  Seeing(ShapeField field, const Extent& frame) : field_(std::move(field)), frame_(frame) {}
  Kernel draw(const Eigen::Vector2d& place, Index size) const;

  ShapeField field_;
  Extent frame_;
  double beta_ = 3;
  /// As a share of the flux.
  Raster residual_;
  Index stars_ = 0;
};

}  // namespace proxlens::sky
