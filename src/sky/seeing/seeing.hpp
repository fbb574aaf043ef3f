#pragma once

/// The PSF measured from a frame's stars: a Moffat profile whose shape may vary over the field, plus a
/// look-up table of their common residual.

#include <optional>

#include "model/context.hpp"
#include "model/image_reader.hpp"
#include "sky/seeing/shape_field.hpp"

namespace proxlens::sky {

class Seeing {
 public:
  /// Measures the first frame's one channel. Empty if there is no usable star.
  static std::optional<Seeing> measure(Context& context, const ImageReader& reader);

  /// A round profile that is the same everywhere, and rests on no star.
  static Seeing of_width(double fwhm, double beta, const Extent& frame);

  Index stars() const { return stars_; }
  bool varies() const { return field_.varies(); }
  /// The odd kernel size that encloses nearly all of the flux.
  Index size() const;

  /// The PSFs of equal cells, row by row.
  std::vector<Kernel> draw(Index rows, Index columns, Index size) const;

  /// The size that `Plan::fine_kernel` needs, which is 1 if the pixels sample the PSF well; and that kernel.
  Index fine_size() const;
  Kernel draw_fine(Index size) const { return sampled(middle(), size, 2); }

 private:
  Seeing(ShapeField field, const Extent& frame) : field_(std::move(field)), frame_(frame) {}
  /// Erases the objects that are no stars.
  static Seeing fit(Context& context, std::vector<StarFit>& stars, const Extent& frame, double beta);

  Eigen::Vector2d middle() const { return Eigen::Vector2d(frame_[kY] - 1, frame_[kX] - 1) / 2; }
  Kernel sampled(const Eigen::Vector2d& position, Index size, Index oversampling = 1) const;

  ShapeField field_;
  Extent frame_;
  double beta_ = 3;
  /// The residual look-up table, per unit flux; and if the PSF is undersampled, the same half a pixel across,
  /// down and both.
  std::array<Raster, 4> residuals_;
  Index stars_ = 0;
};

}  // namespace proxlens::sky
