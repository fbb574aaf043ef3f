#include "sky/sparse_points.hpp"

#include <cfloat>
#include <cmath>
#include <numeric>

#include "estimate/crops.hpp"
#include "model/model.hpp"
#include "sky/sky_floor.hpp"
#include "sky/star_fitter.hpp"
#include "solvers/fista.hpp"

namespace proxlens::sky {
namespace {
struct Parameters {
  static constexpr Index kIterations = 200;   // more resolves closer pairs
  static constexpr double kThreshold = 1.5;   // sigmas; with less, a halo breaks up into faint stars
  static constexpr float kPsfError = 0.02F;   // of the light, so that a bright star grows no companions
  static constexpr double kNodesPerFwhm = 4;  // with fewer pixels, the grid is oversampled by 2
  static constexpr double kKnotSpacing = 2;   // FWHMs; wider takes more of a nebula for stars
  static constexpr double kKernelRadius = 3;  // FWHMs; the light beyond counts as sky
  static constexpr double kMargin = 2;        // FWHMs of data round a block
};

/// Cubic B-splines with a knot every `spacing` samples.
AxisMatrix splines(Index samples, double spacing) {
  AxisMatrix matrix{.columns = static_cast<Index>(samples / spacing) + 4};
  for (Index i = 0; i < samples; ++i) {
    const double t = i / spacing - std::floor(i / spacing), u = 1 - t;
    auto knot = static_cast<Index>(i / spacing);
    for (const double weight : {u * u * u, 4 - 3 * t * t * (1 + u), 4 - 3 * u * u * (1 + t), t * t * t})
      matrix.add(knot++, weight / 6);
    matrix.end_row();
  }
  return matrix;
}

/// Minimises |A x + B s - b|^2_W / 2 + <lambda, x> over points x >= 0 and the splines' coefficients s of the
/// sky. As A and B are non-negative, the diagonal metric [A B]' W (A 1 + c B 1) / [1 c] majorises the
/// Hessian. It gives faint stars as long a step as bright ones.
class PointsOnSky {
 public:
  struct Vector {
    Array points, sky;
  };

  PointsOnSky(Backend& backend, const Kernel& psf, const Raster& data, const Raster& weights,
              const SeparableMap& splines)
      : backend_(backend),
        geometry_(data.shape, psf.shape.size, Boundary::unknown),
        knots_{1, {1, splines[kY].columns, splines[kX].columns}},
        blur_(backend.make_convolution(geometry_, psf)),
        to_sky_(backend.make_remap(splines)),
        from_sky_(backend.make_remap(transposed(splines))),
        data_(uploaded(backend, data)),
        weights_(uploaded(backend, weights)),
        sky_(backend.allocate(data.shape)),
        residual_(backend.allocate(data.shape)),
        lambda_(backend.allocate(geometry_.domain)),
        steps_(start()) {
    constexpr double kSkyShare = 0.3;  // c
    const double gain = std::reduce(psf.taps.begin(), psf.taps.end());
    blur_->adjoint(weights_, steps_.points);
    invert(1 / (gain * (1 + kSkyShare)), steps_.points);
    from_sky_->apply(weights_, steps_.sky);
    invert(kSkyShare / (1 + kSkyShare), steps_.sky);
    // lambda is a multiple of the gradient's noise, sqrt(diag(A' W A)).
    Kernel squares = psf;
    for (double& tap : squares.taps) tap = std::pow(Parameters::kThreshold * tap, 2);
    backend.make_convolution(geometry_, squares)->adjoint(weights_, lambda_);
    backend.root(lambda_, lambda_);
  }

  const Extent& frame() const { return geometry_.frame; }
  Vector start() const { return {backend_.allocate(geometry_.domain), backend_.allocate(knots_)}; }
  double lipschitz(bool) const { return 1; }

  void forward_backward(const Vector& y, double, Vector& z) {
    predict(y);
    backend_.data_derivative(data_term(), residual_, residual_);
    blur_->adjoint(residual_, z.points);
    from_sky_->apply(residual_, z.sky);
    backend_.axpby(1, z.points, 1, lambda_, z.points);
    for (const auto part : kParts) {
      backend_.multiply(1, steps_.*part, z.*part, z.*part);
      backend_.axpby(1, y.*part, -1, z.*part, z.*part);
    }
    backend_.shrink(z.points, 0, {.low = 0}, {&z.points});
  }
  /// The diagonal metric majorises everywhere, so no step is backtracked.
  bool majorises(const Vector&, double, const Vector&) const { return true; }
  double stationarity(const Vector& y, double, const Vector& z) const {
    return backend_.distance(y.points, z.points);
  }
  void interpolate(const Vector& x, double t, const Vector& z, Vector& y) const {
    for (const auto part : kParts) backend_.axpby(1 - t, x.*part, t, z.*part, y.*part);
  }
  /// The momentum is never restarted.
  bool points_uphill(const Vector&, const Vector&, const Vector&) const { return false; }

  double objective(const Vector& x) {
    predict(x);
    return backend_.data_term(data_term(), residual_) + backend_.dot(lambda_, x.points);
  }

 private:
  static constexpr std::array kParts{&Vector::points, &Vector::sky};

  /// Where the data hardly see an unknown, a transform's rounding would decide its step.
  void invert(double factor, Array& curvatures) const {
    Raster values = downloaded(backend_, curvatures);
    const float least = std::max(1e-5F * std::ranges::max(values.values), FLT_MIN);
    for (float& value : values.values) value = 1 / std::max(value, least);
    backend_.upload(values.view(), factor, curvatures);
  }

  void predict(const Vector& x) {
    blur_->apply(x.points, residual_);
    to_sky_->apply(x.sky, sky_);
  }

  DataTerm data_term() const { return {.observed = &data_, .background = &sky_, .weights = &weights_}; }

  Backend& backend_;
  BlurGeometry geometry_;
  Shape knots_;
  std::unique_ptr<LinearOperator> blur_;
  std::unique_ptr<Remap> to_sky_, from_sky_;
  Array data_, weights_, sky_, residual_, lambda_;
  Vector steps_;
};

/// The samples at every `step`th node of a finer grid, with zeros between.
Raster zero_stuffed(const Raster& pixels, Index step) {
  Raster fine({1, step * (pixels.shape.height() - 1) + 1, step * (pixels.shape.width() - 1) + 1});
  for_each_position(pixels.shape.size, [&](const Extent& at) {
    fine[{0, step * at[kY], step * at[kX]}] = pixels[at];
  });
  return fine;
}

/// The sum and the centroid of the nodes round a maximum.
Star clump_at(const Raster& x, const Extent& peak, Index reach) {
  Star star;
  for_each_near(x.shape, peak, {0, reach, reach}, [&](const Extent& at) {
    star.flux += x[at];
    star.y += static_cast<double>(x[at]) * at[kY];
    star.x += static_cast<double>(x[at]) * at[kX];
  });
  return {.x = star.x / star.flux, .y = star.y / star.flux, .flux = star.flux};
}

}  // namespace

std::vector<Star> sparse_points(Context& context, const Exposure& exposure, const Optics& optics,
                                const Raster& known, const Window& block) {
  Backend& backend = context.backend();
  const Extent centre = centre_of(block);
  const Index margin = std::lround(Parameters::kMargin * optics.fwhm());
  const Extent size{1, block.size[kY] + 2 * margin, block.size[kX] + 2 * margin};
  Raster data = cut_out(exposure.intensity, centre, size, NAN),
         weights = cut_out(exposure.variance, centre, size, 1);
  combine(data, cut_out(known, centre, size, 0), std::minus());
  combine(data, downloaded(backend, SkyFloor(backend, data, optics.fwhm()).render(backend, size, {})),
          std::minus());
  combine(weights, data, [](float variance, float value) {
    return std::isnan(value) ? 0 : 1 / (variance + std::pow(Parameters::kPsfError * value, 2.0F));
  });
  for (float& value : data.values) value = std::isnan(value) ? 0 : value;

  const Index step = optics.fwhm() < Parameters::kNodesPerFwhm ? 2 : 1,
              radius = std::lround(Parameters::kKernelRadius * optics.fwhm());
  const LocalPsf local = optics.psf_at(centre[kY], centre[kX]);
  Kernel psf =
      to_kernel(step > 1 ? local.oversampled(radius)
                         : cut_out(local.taps, local.taps.centre(), {1, 2 * radius + 1, 2 * radius + 1}, 0));
  for (double& tap : psf.taps) tap = std::max(tap, 0.0);
  const Raster nodes = zero_stuffed(data, step);
  PointsOnSky problem(backend, psf, nodes, zero_stuffed(weights, step), planar_map([&](int axis) {
                        return splines(nodes.shape.size[axis],
                                       step * Parameters::kKnotSpacing * optics.fwhm());
                      }));
  Fista fista(problem);
  run(fista, {.iterations = Parameters::kIterations}, [&](Index, double) { return !context.cancelled(); });
  context.throw_if_cancelled();

  const Raster x = downloaded(backend, fista.x().points);
  const Index reach = std::max<Index>(std::lround(step * optics.fwhm() / 5), 1);
  std::vector<Star> stars;
  for_each_position(x.shape.size, [&](const Extent& at) {
    if (x[at] <= 0 || !is_local_maximum(x, at)) return;
    Star star = clump_at(x, at, reach);
    star.y = (star.y - problem.frame()[kY]) / step + block.start[kY] - margin;
    star.x = (star.x - problem.frame()[kX]) / step + block.start[kX] - margin;
    const Extent pixel = nearest_pixel(star);
    if (!Shape{1, block.size}.contains({0, pixel[kY] - block.start[kY], pixel[kX] - block.start[kX]})) return;

    // In a hole of the data, any number of points would fit.
    if (std::ranges::all_of(cut_out(exposure.intensity, pixel, {1, 3, 3}, NAN).values,
                            [](float value) { return std::isnan(value); }))
      return;
    star.flux_error = std::sqrt(exposure.variance[pixel]) * step / norm_of(psf);
    stars.push_back(star);
  });
  return stars;
}

}  // namespace proxlens::sky
