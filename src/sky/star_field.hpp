#pragma once

/// The points of the scene, each fitted in turn to what the others leave.

#include "sky/star_fitter.hpp"

namespace proxlens::sky {

/// Places are in the window, and fluxes in the exposure's unit.
class StarField {
 public:
  /// It begins with the saturated stars. The arguments must outlive it.
  StarField(Exposure& exposure, const Optics& optics);

  /// Adds those that stand out from what is left. What is wider than a star, and is not two, is left alone.
  /// What is narrower is hidden in the exposure.
  void add_new(Backend& backend);
  /// Given the light of the smooth part, which may be null.
  void refit(const Raster* smooth);
  /// Gives each star what is left of its light where `allowance` kept that from the smooth part.
  void claim_leftovers(const Raster& smooth, const Raster& allowance);

  /// Of all of them, through the PSF.
  const Raster& light() const { return light_; }
  /// The standard deviation of what the PSF's errors leave round them.
  Raster allowance() const;
  /// Adds them as round Gaussians.
  void draw(double fwhm, Raster& picture) const;
  std::vector<Star> stars() const;

 private:
  /// Calls `visit(place, light)` for a star of unit flux.
  void for_each_lit(const Star& star, const auto& visit) const;
  void paint(const Star& star, double sign);
  void hide_hit(const Star& star);

  Exposure& exposure_;
  const Optics& optics_;
  std::vector<Point> points_;
  Raster light_;
};

}  // namespace proxlens::sky
