#include "sky/smooth_part.hpp"

#include <cmath>

namespace proxlens::sky {
namespace {

constexpr Penalty kHessian{.order = 2};

}  // namespace

SmoothPart::SmoothPart(Backend& backend, const Extent& size, const Kernel& kernel, double lambda, double fwhm)
    : backend_(backend),
      kernel_(kernel),
      geometry_({1, size}, kernel.shape.size, Boundary::unknown),
      lambda_(lambda),
      // The differences' is lambda over a typical Hessian.
      rho_{.data = 3, .differences = std::max(5 * lambda, 1e-3) * std::pow(fwhm / 3.8, 3)},
      splitting_(backend.make_splitting(geometry_, kernel, kHessian)),
      data_(backend.allocate(geometry_.range)),
      weights_(backend.allocate(geometry_.range)),
      data_state_(backend.allocate(geometry_.grid)),
      difference_state_(backend.allocate(field_shape(kHessian, geometry_.grid))) {}

void SmoothPart::start(const Raster& guess) {
  backend_.upload(pad_smoothly(guess, geometry_.grid.size).view(), 1, data_state_);
}

void SmoothPart::pose(const Raster& data, const Raster& weights) {
  backend_.upload(data.view(), 1, data_);
  backend_.upload(weights.view(), 1, weights_);
}

void SmoothPart::update_splits(double relaxation) {
  splitting_->update_data(data_state_, {.observed = &data_, .weights = &weights_}, {rho_.data, rho_.data},
                          relaxation);
  splitting_->update_priors({&difference_state_, lambda_, {rho_.differences, rho_.differences}}, {}, nullptr,
                            relaxation);
}

double SmoothPart::solve_for_x(bool measure) { return std::sqrt(splitting_->solve(rho_, measure)); }

Array SmoothPart::x_on_domain() const {
  Array x = backend_.allocate(geometry_.domain);
  backend_.make_remap(shift_map(geometry_.grid.size, geometry_.domain.size, {}))->apply(splitting_->x(), x);
  return x;
}

Raster SmoothPart::scene() const {
  Raster x(geometry_.domain.size);
  backend_.download(x_on_domain(), {}, 1, x.view());
  return x;
}

Raster SmoothPart::framed(const Raster& scene) const {
  Raster part(geometry_.range.size);
  copy(scene.view().window(geometry_.frame, part.shape.size), part.view());
  return part;
}

double SmoothPart::objective() const {
  const Array x = x_on_domain();
  Array blurred = backend_.allocate(geometry_.range);
  backend_.make_convolution(geometry_, kernel_)->apply(x, blurred);
  return backend_.misfit({.observed = &data_, .weights = &weights_}, blurred) +
         lambda_ * backend_.penalty(kHessian, x);
}

}  // namespace proxlens::sky
