#include "estimate/blind/kernel_fit.hpp"

#include <algorithm>
#include <cmath>

#include "model/model.hpp"
#include "solvers/fista.hpp"

namespace proxlens::blind {
namespace {

/// The prior's Hessian, ridge + smoothness K'K, as taps.
Raster stencil_of(const KernelPrior& prior) {
  Raster stencil({1, 3, 3});
  const auto diagonal = static_cast<float>(prior.ridge + 4 * prior.smoothness),
             off_diagonal = static_cast<float>(-prior.smoothness);
  stencil.values = {0, off_diagonal, 0, off_diagonal, diagonal, off_diagonal, 0, off_diagonal, 0};
  return stencil;
}

/// Minimises k' H k / 2 - <rhs, k> over k >= 0, where H is a convolution of only the kernel's size.
class NormalEquations {
 public:
  /// Each vector carries its product with H, so an iteration needs one convolution even with backtracking.
  struct Vector {
    Array k, product;
  };

  NormalEquations(Backend& backend, LinearOperator& hessian, double diagonal, const Array& start,
                  const Array& rhs)
      : backend_(backend),
        hessian_(hessian),
        diagonal_(diagonal),
        start_(start),
        rhs_(rhs),
        change_(zeros()) {}

  Vector start() const {
    Vector x = zeros();
    backend_.axpby(1, start_, 0, start_, x.k);
    hessian_.apply(x.k, x.product);
    return x;
  }
  double lipschitz(bool) const { return 2 * diagonal_; }

  void forward_backward(const Vector& y, double lipschitz, Vector& z) {
    backend_.axpby(1, y.product, -1, rhs_, z.k);
    backend_.axpby(1, y.k, -1 / lipschitz, z.k, z.k);
    backend_.shrink(z.k, 0, {.low = 0}, {&z.k});
    hessian_.apply(z.k, z.product);
  }

  bool majorises(const Vector& y, double lipschitz, const Vector& z) {
    // <d, (H - L) d>, with d = z - y
    constexpr double kRounding = 1e-12;
    backend_.axpby(1, z.k, -1, y.k, change_.k);
    backend_.axpby(1, z.product, -1, y.product, change_.product);
    backend_.axpby(1, change_.product, -lipschitz, change_.k, change_.product);
    return backend_.dot(change_.k, change_.product) <= lipschitz * kRounding;
  }

  double stationarity(const Vector& y, double, const Vector& z) const { return backend_.distance(y.k, z.k); }

  void interpolate(const Vector& x, double t, const Vector& z, Vector& y) const {
    backend_.axpby(1 - t, x.k, t, z.k, y.k);
    backend_.axpby(1 - t, x.product, t, z.product, y.product);
  }

  bool points_uphill(const Vector& y, const Vector& z, const Vector& x) {
    backend_.axpby(1, y.k, -1, z.k, change_.k);
    return backend_.dot(change_.k, z.k) > backend_.dot(change_.k, x.k);
  }

  double objective(const Vector& x) const {
    return backend_.dot(x.k, x.product) / 2 - backend_.dot(x.k, rhs_);
  }

 private:
  Vector zeros() const { return {backend_.allocate(start_.shape()), backend_.allocate(start_.shape())}; }

  Backend& backend_;
  LinearOperator& hessian_;
  double diagonal_;
  const Array &start_, &rhs_;
  Vector change_;
};

}  // namespace

KernelFit::KernelFit(Backend& backend, const Array& padded, const Raster& invalid)
    : backend_(backend), gradient_(backend, padded.shape()) {
  Array known = backend.allocate(invalid.shape);
  if (std::ranges::max(invalid.values) > 0.5) {
    Raster holes = invalid;
    for (float& value : holes.values) value = value > 0.5 ? NAN : 0;
    known = uploaded(backend, holes);
  }
  const Extent& size = invalid.shape.size;
  backend.axpby(1, known, 1, remapped(backend, shift_map(padded.shape().size, size, {}), padded), known);
  SeparableMap unknown_beyond = shift_map(size, padded.shape().size, {});
  for (const int axis : {kY, kX})
    for (AxisMatrix::Entry& entry : std::span(unknown_beyond[axis].entries).subspan(size[axis]))
      entry.weight = NAN;
  gradient_.compute(backend, remapped(backend, unknown_beyond, known));
}

Raster KernelFit::improve(const Raster& kernel, const Gradient& edges, const KernelPrior& prior) {
  // The edge map acts as a circular convolution on the unknown kernel, which is centred in a window that
  // holds every lag between two of its taps.
  const Extent size = kernel.shape.size;
  const Shape lags{1, {1, 2 * size[kY] + 1, 2 * size[kX] + 1}};
  BlurGeometry geometry(edges.dy.shape(), {1, 1, 1}, Boundary::unknown);
  geometry.domain = lags;
  geometry.anchor = {0, size[kY], size[kX]};
  const SeparableMap middle =
      shift_map(lags.size, size, {0, size[kY] - size[kY] / 2, size[kX] - size[kX] / 2});

  const Array start = uploaded(backend_, kernel), placed = remapped(backend_, transposed(middle), start);
  Array autocorrelation = backend_.allocate(lags), data_gradient = backend_.allocate(lags),
        part = backend_.allocate(lags);
  double energy = 0;
  for (const auto component : {&Gradient::dy, &Gradient::dx}) {
    const auto blur = backend_.make_convolution_by(geometry, edges.*component);
    energy += backend_.dot(edges.*component, edges.*component);
    blur->adjoint(edges.*component, part);
    backend_.axpby(1, autocorrelation, 1, part, autocorrelation);
    blur->gradient_step(placed, nullptr, {.observed = &(gradient_.*component)}, -1, part);
    backend_.axpby(1, part, -1, placed, part);
    backend_.axpby(1, data_gradient, 1, part, data_gradient);
  }
  if (!(energy > 0)) return kernel;

  // The autocorrelation A ignores the mask, so it majorises the data term's Hessian. With the exact gradient
  // the fixed point is still the true minimiser: rhs = A start - data_gradient - sparsity.
  const BlurGeometry within(kernel.shape, lags.size, Boundary::zero);
  const Raster stencil = stencil_of(prior);
  const Array prior_hessian = uploaded(backend_, stencil);
  const SeparableMap centre = shift_map(lags.size, stencil.shape.size, {0, size[kY] - 1, size[kX] - 1});
  backend_.axpby(1, autocorrelation, 1, remapped(backend_, transposed(centre), prior_hessian),
                 autocorrelation);
  const auto hessian = backend_.make_convolution_by(within, autocorrelation);
  Array rhs = backend_.allocate(kernel.shape), prior_gradient = backend_.allocate(kernel.shape);
  hessian->apply(start, rhs);
  backend_.make_convolution_by({kernel.shape, stencil.shape.size, Boundary::zero}, prior_hessian)
      ->apply(start, prior_gradient);
  backend_.axpby(1, rhs, -1, prior_gradient, rhs);
  backend_.axpby(1, rhs, -1, remapped(backend_, middle, data_gradient), rhs);
  backend_.axpby(1, rhs, -prior.sparsity * energy, filled(backend_, kernel.shape, 1), rhs);

  NormalEquations problem(backend_, *hessian, energy + stencil[stencil.centre()], start, rhs);
  Fista fista(problem, true);
  run(fista, {.iterations = 30});
  return downloaded(backend_, fista.x().k);
}

}  // namespace proxlens::blind
