#include "estimate/blind/kernel_fit.hpp"

#include <algorithm>
#include <numeric>

#include "solvers/fista.hpp"

namespace proxlens {
namespace {

/// The planes of a raster as channels.
Shape as_channels(const Shape& planes) { return {planes.depth(), {1, planes.height(), planes.width()}}; }

void upload_planes(Backend& backend, const Raster& planes, Array& out) {
  backend.upload(Strided<const float>::packed(planes.values.data(), out.shape()), 1, out);
}

/// The sum of two channels, in a window.
Raster download_sum(Backend& backend, const Array& in, const Extent& start, const Extent& size) {
  Raster both({2, size[kY], size[kX]}), sum(size);
  backend.download(in, start, 1, Strided<float>::packed(both.values.data(), as_channels(both.shape)));
  std::transform(both.row(0), both.row(size[kY]), both.row(size[kY]), sum.row(0), std::plus{});
  return sum;
}

/// Minimise k' (A + prior) k / 2 - <pull, k> over k >= 0, where A convolves with the edges' autocorrelation.
/// It has only the kernel's size, so a step costs next to nothing.
class NormalEquations {
 public:
  /// Each vector carries its product with the Hessian, so a step needs one convolution even with
  /// backtracking.
  struct Vector {
    Raster k, product;
  };

  /// `slope` is the misfit's gradient at `start`. A ignores the frame and so bounds the misfit's Hessian from
  /// above; with the true slope, the fixed point is still the true minimiser.
  NormalEquations(Backend& backend, const Raster& autocorrelation, const KernelPrior& prior,
                  const Raster& start, const Raster& slope)
      : backend_(backend),
        prior_(prior),
        energy_(autocorrelation[autocorrelation.centre()]),
        convolution_(backend.make_convolution({start.shape, autocorrelation.shape.size, Boundary::zero},
                                              to_kernel(autocorrelation))),
        in_(backend.allocate(start.shape)),
        out_(backend.allocate(start.shape)),
        start_{start, start} {
    convolve(start_);
    pull_ = start_.product.values;
    for (std::size_t i = 0; i < pull_.size(); ++i) pull_[i] -= slope.values[i] + prior.sparsity * energy_;
    add_prior(start_);
  }

  Vector start() const { return start_; }
  double lipschitz(bool) const { return 2 * (energy_ + prior_.ridge + 4 * prior_.smoothness); }

  void forward_backward(const Vector& y, double lipschitz, Vector& z) {
    const auto step = static_cast<float>(1 / lipschitz);
    for (std::size_t i = 0; i < pull_.size(); ++i)
      z.k.values[i] = std::max(y.k.values[i] - step * (y.product.values[i] - pull_[i]), 0.0F);
    convolve(z);
    add_prior(z);
  }

  bool majorises(const Vector& y, double lipschitz, const Vector& z) const {
    const double curvature = sum([&](Index i) {
      return (z.k.values[i] - y.k.values[i]) * (z.product.values[i] - y.product.values[i]);
    });
    constexpr double kRounding = 1e-12;
    return curvature <= lipschitz * (squared_distance(y, z) + kRounding);
  }

  double stationarity(const Vector& y, double, const Vector& z) const {
    return std::sqrt(squared_distance(y, z));
  }

  static void interpolate(const Vector& x, double t, const Vector& z, Vector& y) {
    const auto between = [share = static_cast<float>(t)](float a, float b) { return a + share * (b - a); };
    std::ranges::transform(x.k.values, z.k.values, y.k.values.begin(), between);
    std::ranges::transform(x.product.values, z.product.values, y.product.values.begin(), between);
  }

  bool uphill(const Vector& y, const Vector& z, const Vector& x) const {
    return sum([&](Index i) { return (y.k.values[i] - z.k.values[i]) * (z.k.values[i] - x.k.values[i]); }) >
           0;
  }

  double objective(const Vector& x) const {
    return sum([&](Index i) { return x.k.values[i] * (x.product.values[i] / 2 - pull_[i]); });
  }

 private:
  template <class Term>
  double sum(Term&& term) const {
    double total = 0;
    for (Index i = 0; i < std::ssize(pull_); ++i) total += term(i);
    return total;
  }

  double squared_distance(const Vector& a, const Vector& b) const {
    return sum([&](Index i) { return (a.k.values[i] - b.k.values[i]) * (a.k.values[i] - b.k.values[i]); });
  }

  void convolve(Vector& v) {
    backend_.upload(v.k.view(), 1, in_);
    convolution_->apply(in_, out_);
    backend_.download(out_, {}, 1, v.product.view());
  }

  void add_prior(Vector& v) const {
    const Index height = v.k.shape.height(), width = v.k.shape.width();
    const auto own = static_cast<float>(prior_.ridge + 4 * prior_.smoothness),
               near = static_cast<float>(prior_.smoothness);
    for (Index y = 0; y < height; ++y) {
      const float* here = v.k.row(y);
      float* out = v.product.row(y);
      for (Index x = 0; x < width; ++x) out[x] += own * here[x];
      for (Index x = 1; x < width; ++x) out[x] -= near * here[x - 1];
      for (Index x = 1; x < width; ++x) out[x - 1] -= near * here[x];
      for (const Index row : {y - 1, y + 1})
        if (row >= 0 && row < height)
          for (Index x = 0; x < width; ++x) out[x] -= near * v.k.row(row)[x];
    }
  }

  Backend& backend_;
  KernelPrior prior_;
  double energy_;
  std::unique_ptr<Convolution> convolution_;
  Array in_, out_;
  Vector start_;
  std::vector<float> pull_;
};

}  // namespace

KernelFit::KernelFit(Backend& backend, const Raster& gradient)
    : backend_(backend),
      gradient_(backend.allocate(as_channels(gradient.shape))),
      edges_(backend.allocate(gradient_.shape())) {
  upload_planes(backend_, gradient, gradient_);
}

Raster KernelFit::improve(const Raster& kernel, const Raster& edges, const KernelPrior& prior) {
  // Here the edges are what blurs, circularly, and the unknown is the kernel, in the middle of a window that
  // holds every lag between two of its taps.
  const Extent size = kernel.shape.size, corner = kernel.centre();
  const Shape lags{2, {1, 2 * size[kY] - 1, 2 * size[kX] - 1}};
  BlurGeometry geometry(gradient_.shape(), {1, 1, 1}, Boundary::unknown);
  geometry.domain = lags;
  geometry.anchor = {0, size[kY] - 1, size[kX] - 1};
  const auto convolution =
      backend_.make_convolution(geometry, {gradient_.shape(), {edges.values.begin(), edges.values.end()}});

  Array window = backend_.allocate(lags), result = backend_.allocate(lags);
  upload_planes(backend_, edges, edges_);
  convolution->adjoint(edges_, result);
  const Raster autocorrelation = download_sum(backend_, result, {}, lags.size);
  if (!(autocorrelation[autocorrelation.centre()] > 0)) return kernel;

  Raster placed({2, lags.height(), lags.width()});
  for_each_position({2, size[kY], size[kX]}, [&](const Extent& at) {
    placed[{at[kZ], at[kY] + corner[kY], at[kX] + corner[kX]}] = kernel[{0, at[kY], at[kX]}];
  });
  upload_planes(backend_, placed, window);
  convolution->descend(window, nullptr, {.observed = &gradient_}, 1, result);
  backend_.combine(1, window, -1, result, result);

  NormalEquations problem(backend_, autocorrelation, prior, kernel,
                          download_sum(backend_, result, corner, size));
  Fista fista(problem, true);
  run(fista, {.iterations = 30});
  return std::move(fista.x().k);
}

}  // namespace proxlens
