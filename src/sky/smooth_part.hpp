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
  void pose(Raster data, const Raster& weights);

  void update_splits(double relaxation);
  double solve_for_x(bool measure);

  /// With its margin. Beside what is very bright, ADMM is slow to reach the floor; `levelled` sees to that.
  Raster scene(bool levelled = false) const;
  /// The part of a scene that lies in the frame.
  Raster framed(const Raster& scene) const;
  double objective() const;

 private:
  /// x - floor, which is what is solved for.
  Array height() const;
  Array floor() const;
  Raster less_floor(Raster light) const;

  Backend& backend_;
  const Kernel& kernel_;
  BlurGeometry geometry_;
  double lambda_, fwhm_;
  Splitting::Diagonal rho_;
  std::unique_ptr<Splitting> splitting_;
  std::optional<SkyFloor> floor_;
  Array data_, weights_, data_state_, difference_state_, height_state_;
};

}  // namespace proxlens::sky
