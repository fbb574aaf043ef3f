#include "estimate/blind/edge_prediction.hpp"

#include <algorithm>
#include <cmath>

#include "model/model.hpp"

namespace proxlens::blind {
namespace {

struct Parameters {
  /// The first threshold on the squared gradient. Higher starts from fewer edges, and takes more iterations.
  static constexpr double kInitialThreshold = 0.25;
  /// The intensity prior's coupling over the gradient prior's. Higher flattens paper but drops faint ink.
  static constexpr double kIntensityCoupling = 0.3;
};

}  // namespace

void Gradient::compute(Backend& backend, const Array& image) {
  backend.finite_difference(image, kY, 1, dy);
  backend.finite_difference(image, kX, 1, dx);
}

void Gradient::energy(Backend& backend, Array& out, Array& scratch) const {
  backend.multiply(1, dy, dy, out);
  backend.multiply(1, dx, dx, scratch);
  backend.axpby(1, out, 1, scratch, out);
}

EdgePredictor::EdgePredictor(Backend& backend, const Raster& blurred, const Extent& kernel_size,
                             double neighbour_weight)
    : backend_(backend),
      geometry_(blurred.shape, kernel_size, Boundary::zero),
      observed_(uploaded(backend, blurred)),
      padded_(remapped(backend, smooth_padding(blurred.shape.size, geometry_.grid.size), observed_)),
      data_state_(backend.allocate(geometry_.grid)),
      rhs_(backend.allocate(geometry_.grid)),
      scratch_(backend.allocate(geometry_.grid)),
      edges_(backend, geometry_.grid) {
  backend.axpby(1, padded_, 0, padded_, data_state_);
  if (neighbour_weight == 0) return;
  Kernel mean{{1, {1, 3, 3}}, std::vector(9, neighbour_weight / 9)};
  mean.taps[4] += 1 - neighbour_weight;
  energy_filter_ = backend.make_convolution({geometry_.grid, mean.shape.size, Boundary::periodic}, mean);
}

const Gradient& EdgePredictor::predict(const Raster& kernel, const EdgePrior& prior) {
  const auto splitting = backend_.make_splitting(geometry_, to_kernel(kernel), {});
  // Continuation: each iteration halves the threshold and doubles the coupling.
  const int iterations = std::max(static_cast<int>(std::ceil(std::log2(Parameters::kInitialThreshold *
                                                                       prior.max_coupling / prior.lambda))),
                                  1);
  threshold_gradient(padded_, Parameters::kInitialThreshold);
  for (int iteration = 0; iteration < iterations; ++iteration) {
    const double threshold = std::ldexp(Parameters::kInitialThreshold, -iteration),
                 coupling = prior.lambda / threshold;
    set_gradient_rhs(coupling);
    if (prior.paper_level)
      add_intensity_rhs(iteration == 0 ? padded_ : splitting->x(), *prior.paper_level, std::sqrt(threshold),
                        Parameters::kIntensityCoupling * coupling);
    // With rho = 1, the target for H x is the observation inside the frame and the previous H x outside.
    // There is no H x before the first solve, so iteration 0 keeps the state of the last call.
    splitting->update_data(data_state_, {.observed = &observed_}, {}, iteration == 0 ? 0 : 1);
    splitting->update_priors({}, {}, &rhs_, 1);
    splitting->solve({.data = 1,
                      .differences = coupling,
                      .identity = prior.paper_level ? Parameters::kIntensityCoupling * coupling : 0},
                     false);
    threshold_gradient(splitting->x(),
                       std::ldexp(Parameters::kInitialThreshold, -std::min(iteration + 1, iterations - 1)));
  }
  return edges_;
}

void EdgePredictor::threshold_gradient(const Array& x, double threshold) {
  edges_.compute(backend_, x);
  edges_.energy(backend_, rhs_, scratch_);
  if (energy_filter_) energy_filter_->apply(rhs_, scratch_);
  for (Array* part : {&edges_.dy, &edges_.dx})
    backend_.mask_below(*part, energy_filter_ ? scratch_ : rhs_, threshold, *part);
}

// rhs = factor K' edges
void EdgePredictor::set_gradient_rhs(double factor) {
  backend_.finite_difference(edges_.dy, kY, -1, rhs_);
  backend_.finite_difference(edges_.dx, kX, -1, scratch_);
  backend_.axpby(factor, rhs_, factor, scratch_, rhs_);
}

// The l0 intensity prior (Pan, Hu, Su and Yang, 2014): rhs += factor (x on ink, else the paper level).
void EdgePredictor::add_intensity_rhs(const Array& x, double paper_level, double ink_threshold,
                                      double factor) {
  if (!ones_) ones_ = filled(backend_, geometry_.grid, 1);
  Array& ink = scratch_;
  backend_.axpby(paper_level, ones_, -1, x, ink);
  backend_.mask_below(ink, ink, ink_threshold, ink);
  backend_.axpby(1, rhs_, -factor, ink, rhs_);
  backend_.axpby(1, rhs_, factor * paper_level, ones_, rhs_);
}

}  // namespace proxlens::blind
