#pragma once

#include "core/samples.hpp"
#include "estimate/raster.hpp"
#include "kernels/backend.hpp"
#include "sky/sky_floor.hpp"

namespace proxlens::sky {

/// Minimise the sum of w (A x - b)^2 / 2 + lambda |Hessian of (x - floor)| over x >= floor, as a `Split` for
/// ADMM. The data and their weights may change between steps, and the solve goes on from where it was.
class SmoothPart {
 public:
  /// The data are in units of their noise.
  SmoothPart(Backend& backend, const Extent& size, const Kernel& kernel, double lambda, double fwhm);

  /// Starts from this guess at A x, which has no gaps.
  void start(const Raster& guess, SkyFloor floor);
  void pose(const Raster& data, const Raster& weights);

  void update_splits(double relaxation);
  double solve_for_x(bool measure);

  /// With its margin.
  Raster scene() const;
  /// Beside what is very bright, ADMM is slow to reach the floor. This sees to that.
  Raster levelled_scene() const;
  /// The part of a scene that lies in the frame.
  Raster framed(const Raster& scene) const;
  double objective() const;

 private:
  /// x - floor, which is what is solved for.
  Array height() const;
  Raster drawn_floor() const;
  Raster on_floor(Raster heights) const;

  Backend& backend_;
  const Kernel& kernel_;
  BlurGeometry geometry_;
  double lambda_, fwhm_;
  Splitting::Diagonal rho_;
  std::unique_ptr<Splitting> splitting_;
  SkyFloor floor_;
  Array data_, blurred_floor_, weights_, data_state_, difference_state_, height_state_;
};

}  // namespace proxlens::sky
