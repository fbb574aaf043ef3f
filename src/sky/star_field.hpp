#pragma once

/// The scene's point sources, by iterative detection, PSF fitting and subtraction.

#include "sky/detection.hpp"
#include "sky/star_fitter.hpp"

namespace proxlens::sky {

/// The star list, in window coordinates and the exposure's unit.
class StarField {
 public:
  /// Starts with the saturated stars. The arguments must outlive the object.
  StarField(Context& context, Exposure& exposure, const Optics& optics);

  /// Finds the other stars. Extended sources that do not deblend are skipped; sources sharper than the PSF
  /// are masked in the exposure.
  void find();
  /// Instead takes these stars, and keeps each however faint it is here.
  void adopt(const std::vector<Star>& stars);
  /// Refits each star and drops insignificant ones. `smooth` is the blurred smooth component, or null.
  void refit(const Raster* smooth);
  /// Measures each star's sharpness, and adds to its flux the residual that `psf_error` down-weighted for the
  /// smooth component.
  void finish(const Raster& smooth, const Raster& psf_error);

  /// Whether the brightest stars fit the PSF worse than can be allowed for.
  bool is_ill_fitted() const;

  /// The sum of all stars, convolved with the PSF.
  const Raster& model() const { return model_; }
  /// The standard deviation of the residuals that PSF errors leave round the stars.
  Raster psf_error() const;
  std::vector<Star> stars() const;

 private:
  /// Trades completeness against spurious stars.
  static constexpr double kMinNewSnr = 5;

  /// Returns whether there was a crowd.
  bool resolve_crowds(const MatchedFilter& filter);
  /// Returns whether it added any.
  bool add_peaks(const MatchedFilter& filter);
  /// Nothing, a star or a pair.
  std::vector<PointSource> sources_at(const Extent& peak, double confusion);
  void merge_duplicates();
  void measure_misfit();

  /// Calls `work(source)` side by side for those that are far apart.
  void for_each_source(const std::function<void(Index)>& work) const;
  /// Calls `visit(pixel, intensity)` over the PSF of a unit-flux star.
  void for_each_psf_pixel(const Star& star, const auto& visit) const;
  void add_to_model(const Star& star, double sign);

  Context& context_;
  Exposure& exposure_;
  const Optics& optics_;
  std::vector<PointSource> sources_;
  /// Saturated stars whose light was taken out of the exposure, and is not in the model.
  std::vector<PointSource> inpainted_;
  Raster model_;
  bool keeps_all_ = false;
};

}  // namespace proxlens::sky
