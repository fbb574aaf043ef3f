#include "methods/learned/proposals.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace proxlens::methods {
namespace {

/// The Wiener filter's damping for white errors in x is (noise / error)^2. The proposals damp less, one by
/// far.
std::array<double, 2> dampings(const NoiseProfile& noise) {
  const double wiener_damping = std::clamp(std::pow(noise.deviation / noise.error, 2), 1e-3, 2.0);
  return {wiener_damping / 2, wiener_damping / 16};
}

/// Solves (A'A + damping) d = A' (A x - b) for each damping, by Wiener's filter on the periodic grid.
std::vector<Array> steps_by_fft(const Model& model, const NoiseProfile& noise, Array residual) {
  Backend& backend = model.backend;
  const BlurGeometry& geometry = model.geometry;
  Array padded = backend.allocate(geometry.grid);
  backend.make_remap(transposed(shift_map(geometry.grid.size, geometry.range.size, {})))
      ->apply(std::exchange(residual, {}), padded);
  const auto splitting = backend.make_splitting(geometry, model.psf.central(), {});
  const auto crop = backend.make_remap(shift_map(geometry.grid.size, geometry.domain.size, {}));
  std::vector<Array> steps;
  for (const double damping : dampings(noise)) {
    splitting->set_data_rhs(1, padded);
    splitting->update_priors({}, {}, nullptr, 0);
    splitting->solve({.data = 1, .identity = damping}, /*measure=*/false);
    crop->apply(splitting->x(), steps.emplace_back(backend.allocate(geometry.domain)));
  }
  return steps;
}

/// The same for any A, by conjugate gradients (Hestenes and Stiefel, 1952), each solve starting from the
/// last.
std::vector<Array> steps_by_cg(const Model& model, LinearOperator& blur, const NoiseProfile& noise,
                               Array residual) {
  constexpr int kIterations = 6;  // the network then comes within about 0.1 dB of what exact steps give
  Backend& backend = model.backend;
  const auto zeros = [&] { return backend.allocate(model.geometry.domain); };
  Array r = zeros(), p = zeros(), normal = zeros();
  Array& blurred = residual;
  blur.adjoint(residual, r);
  std::vector<Array> steps;
  double last_damping = 0;
  for (const double damping : dampings(noise)) {
    Array d = zeros();
    if (!steps.empty()) backend.axpby(1, steps.back(), 0, d, d);
    backend.axpby(1, r, std::exchange(last_damping, damping) - damping, d, r);
    double squares = INFINITY;
    for (int iteration = 0; iteration < kIterations; ++iteration) {
      const double before = std::exchange(squares, backend.dot(r, r));
      if (squares == 0) break;
      backend.axpby(1, r, squares / before, p, p);
      blur.apply(p, blurred);
      blur.adjoint(blurred, normal);
      backend.axpby(1, normal, damping, p, normal);
      const double length = squares / backend.dot(p, normal);
      backend.axpby(1, d, length, p, d);
      backend.axpby(1, r, -length, normal, r);
    }
    steps.push_back(std::move(d));
  }
  return steps;
}

std::vector<Array> proposals_from(const Model& model, const NoiseProfile& noise, const Array& x) {
  Backend& backend = model.backend;
  DataTerm data_term = model.data_term();
  data_term.weights = nullptr;  // the network evens the noise out itself
  std::unique_ptr<LinearOperator> blur = model.blur();
  std::vector<Array> proposals;
  if (!noise.blurred) {
    blur->gradient_step(x, nullptr, data_term, 1, proposals.emplace_back(backend.allocate(x.shape())));
    return proposals;
  }
  data_term.huber_delta *= 2;  // as the networks were trained
  Array derivative = backend.allocate(model.geometry.range);
  blur->apply(x, derivative);
  backend.data_derivative(data_term, derivative, derivative);
  if (!model.psf.varies()) blur.reset();
  proposals = blur ? steps_by_cg(model, *blur, noise, std::move(derivative))
                   : steps_by_fft(model, noise, std::move(derivative));
  for (Array& step : proposals) backend.axpby(1, x, -1, step, step);
  return proposals;
}

/// Takes the glare out of x, and as much out of each proposal.
Array subtract_highlights(const Model& model, const NoiseProfile& noise, Array& x,
                          std::vector<Array>& proposals) {
  constexpr double kContrasts = 16;
  Backend& backend = model.backend;
  // x lacks the background, which the level has.
  const double level = noise.typical_level, reach = kContrasts * noise.contrast;
  const double high = std::min(std::max(level, 0.0) + reach, model.ceiling);
  Array glare = backend.allocate(x.shape());
  backend.shrink(x, 0, {std::min(std::min(level, 0.0) - reach, high), high}, {&glare});
  backend.axpby(1, x, -1, glare, glare);
  backend.axpby(1, x, -1, glare, x);
  for (Array& proposal : proposals) backend.axpby(1, proposal, -1, glare, proposal);
  return glare;
}

}  // namespace

NetworkInput network_input(const Model& model, const NoiseProfile& noise, Array x) {
  std::vector<Array> proposals = proposals_from(model, noise, x);
  Array glare = subtract_highlights(model, noise, x, proposals);
  return {std::move(x), std::move(proposals), std::move(glare)};
}

}  // namespace proxlens::methods
