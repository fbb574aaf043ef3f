#pragma once

#include "sky/exposure.hpp"

namespace proxlens::sky {

/// A band-pass filter: a Gaussian of this FWHM less a wider one.
struct DifferenceOfGaussians {
  /// The wider one's FWHM over the other's. More passes more background.
  static constexpr double kRatio = 2.5;

  /// The image must have no NaN.
  Raster operator()(Backend& backend, const Raster& image) const;
  /// The standard deviation of unit white noise after it.
  double noise_gain() const;

  double fwhm;
};

/// The data less the stars that are known, through a band-pass filter that matches a star.
class MatchedFilter {
 public:
  /// The arguments must outlive the object.
  MatchedFilter(Context& context, const Exposure& exposure, const Raster& star_model, double fwhm);

  /// Its local RMS over what the pixels' noise gives; at least 1.
  double confusion(const Extent& at) const;
  float height(const Extent& at) const { return filtered_[at]; }
  /// The significant maxima, the highest first.
  std::vector<Extent> peaks() const;

 private:
  Context& context_;
  const Raster &variance_, &star_model_;
  double psf_error_;
  DifferenceOfGaussians band_;
  Index spacing_;
  Raster filtered_, rms_;
};

}  // namespace proxlens::sky
