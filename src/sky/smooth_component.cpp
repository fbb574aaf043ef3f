#include "sky/smooth_component.hpp"

#include <algorithm>
#include <cmath>

#include "sky/optics.hpp"

namespace proxlens::sky {
namespace {

/// ADMM's penalties affect the rate of convergence, and not the minimiser.
struct Parameters {
  static constexpr int kDataRho = 3;              // of the order of the data weights, near 1
  static constexpr int kBoundRho = 2;             // more meets the bound sooner, and the data later
  static constexpr int kHessianRhoPerLambda = 5;  // 1 / a typical Hessian, which goes as FWHM^-3
  static constexpr double kMinHessianRho = 1e-3;  // keeps rho positive at lambda = 0
  static constexpr int kRedistributionFwhm = 4;   // FWHMs; wider finds more flux, but moves it further
};

constexpr Penalty kHessian{.order = 2};

/// Clips negative values to zero and takes the deficit from positive values nearby, to conserve flux.
void redistribute_negative_flux(Backend& backend, double fwhm, Array& heights) {
  Raster deficit = downloaded(backend, heights);
  backend.shrink(heights, 0, {.low = 0}, {&heights});
  combine(deficit, downloaded(backend, gaussian_filter(backend, heights, fwhm)),
          [](float height, float nearby) { return height < 0 && nearby > 0 ? -height / nearby : 0; });
  Array taken = gaussian_filter(backend, uploaded(backend, deficit), fwhm);
  backend.multiply(1, taken, heights, taken);
  backend.axpby(1, heights, -1, taken, heights);
  backend.shrink(heights, 0, {.low = 0}, {&heights});
}

}  // namespace

SmoothComponent::SmoothComponent(Backend& backend, const Extent& size, const Kernel& kernel, double lambda,
                                 double fwhm)
    : backend_(backend),
      kernel_(kernel),
      geometry_({1, size}, kernel.shape.size, Boundary::unknown),
      lambda_(lambda),
      fwhm_(fwhm),
      rho_{.data = Parameters::kDataRho,
           .differences = std::max(Parameters::kHessianRhoPerLambda * lambda, Parameters::kMinHessianRho) *
                          std::pow(fwhm / kReferenceFwhm, 3),
           .identity = Parameters::kBoundRho},
      splitting_(backend.make_splitting(geometry_, kernel, kHessian)),
      data_(backend.allocate(geometry_.range)),
      blurred_floor_(backend.allocate(geometry_.range)),
      weights_(backend.allocate(geometry_.range)),
      data_state_(backend.allocate(geometry_.grid)),
      difference_state_(backend.allocate(field_shape(kHessian, geometry_.grid))),
      bound_state_(backend.allocate(geometry_.grid)) {}

void SmoothComponent::start(const Raster& guess, SkyFloor floor) {
  floor_ = std::move(floor);
  backend_.make_convolution(geometry_, kernel_)->apply(render_floor(), blurred_floor_);
  backend_.upload(guess.view(), 1, data_);
  backend_.axpby(1, data_, -1, blurred_floor_, data_);
  backend_.make_remap(smooth_padding(guess.shape.size, geometry_.grid.size))->apply(data_, data_state_);
  // The frame is offset in the grid by the scene's margin.
  const Extent& frame = geometry_.frame;
  backend_.make_remap(shift_map(geometry_.grid.size, geometry_.grid.size, {0, -frame[kY], -frame[kX]}))
      ->apply(data_state_, bound_state_);
}

void SmoothComponent::set_data(const Raster& data, const Raster& weights) {
  backend_.upload(data.view(), 1, data_);
  backend_.axpby(1, data_, -1, blurred_floor_, data_);
  backend_.upload(weights.view(), 1, weights_);
}

void SmoothComponent::update_splits(double relaxation) {
  splitting_->update_data(data_state_, {.observed = &data_, .weights = &weights_}, {rho_.data, rho_.data},
                          relaxation);
  splitting_->update_priors({&difference_state_, lambda_, {rho_.differences, rho_.differences}},
                            {&bound_state_, 0, {.low = 0}, {rho_.identity, rho_.identity}}, nullptr,
                            relaxation);
}

double SmoothComponent::solve_for_x(bool measure) { return std::sqrt(splitting_->solve(rho_, measure)); }

Array SmoothComponent::above_floor() const {
  return remapped(backend_, shift_map(geometry_.grid.size, geometry_.domain.size, {}), splitting_->x());
}

Array SmoothComponent::render_floor() const {
  return floor_.render(backend_, geometry_.domain.size, geometry_.frame);
}

Raster SmoothComponent::add_floor(Array heights) const {
  backend_.axpby(1, heights, 1, render_floor(), heights);
  return downloaded(backend_, heights);
}

Raster SmoothComponent::scene() const { return add_floor(above_floor()); }

Raster SmoothComponent::feasible_scene() const {
  Array heights = above_floor();
  redistribute_negative_flux(backend_, Parameters::kRedistributionFwhm * fwhm_, heights);
  return add_floor(std::move(heights));
}

Raster SmoothComponent::crop_to_frame(const Raster& scene) const {
  Raster part(geometry_.range.size);
  copy(scene.view().window(geometry_.frame, part.shape.size), part.view());
  return part;
}

double SmoothComponent::objective() const {
  const Array x = above_floor();
  Array blurred = backend_.allocate(geometry_.range);
  backend_.make_convolution(geometry_, kernel_)->apply(x, blurred);
  return backend_.data_term({.observed = &data_, .weights = &weights_}, blurred) +
         lambda_ * backend_.penalty(kHessian, x);
}

}  // namespace proxlens::sky
