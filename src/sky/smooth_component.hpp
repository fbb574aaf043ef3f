#pragma once

#include "core/samples.hpp"
#include "estimate/raster.hpp"
#include "kernels/backend.hpp"
#include "sky/sky_floor.hpp"

namespace proxlens::sky {

/// The seeing, in pixels, at which the smooth component's lambda and ADMM penalties are stated.
constexpr double kReferenceFwhm = 3.8;

/// The extended emission: minimises the sum of w (A x - b)^2 / 2 + lambda |Hessian of (x - floor)| over x >=
/// floor, as a `Split` for ADMM. The data and weights may change between iterations, with a warm start.
class SmoothComponent {
 public:
  /// The data are in units of their noise.
  SmoothComponent(Backend& backend, const Extent& size, const Kernel& kernel, double lambda, double fwhm);

  /// Initialises from an estimate of A x that has no NaN.
  void start(const Raster& guess, SkyFloor floor);
  void set_data(const Raster& data, const Raster& weights);

  void update_splits(double relaxation);
  double solve_for_x(bool measure);

  /// The current x, including its margin.
  Raster scene() const;
  /// The current x, clipped to the floor with its flux conserved locally. ADMM meets the bound slowly.
  Raster feasible_scene() const;
  Raster crop_to_frame(const Raster& scene) const;
  double objective() const;

 private:
  /// x - floor, the optimisation variable.
  Array above_floor() const;
  Array render_floor() const;
  Raster add_floor(Array heights) const;

  Backend& backend_;
  const Kernel& kernel_;
  BlurGeometry geometry_;
  double lambda_, fwhm_;
  Splitting::Diagonal rho_;
  std::unique_ptr<Splitting> splitting_;
  SkyFloor floor_;
  Array data_, blurred_floor_, weights_, data_state_, difference_state_, bound_state_;
};

}  // namespace proxlens::sky
