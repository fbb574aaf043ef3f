#include "estimate/blind/kernel_scorer.hpp"

#include <cmath>

#include "core/dft.hpp"
#include "estimate/blind/edge_prediction.hpp"
#include "estimate/blind/spectral/fits.hpp"
#include "estimate/blind/support.hpp"
#include "model/model.hpp"

namespace proxlens::blind {
namespace {

struct Parameters {
  /// Coarser spectra are added until they resolve this multiple of `max_side`. Higher slows every fit.
  static constexpr double kScaleCoverage = 1.7;
  /// The Wiener filter's lambda, affine in the noise-to-gradient energy ratio. Higher hides ringing.
  static constexpr double kMinLambda = 2e-3, kLambdaPerNoise = 0.2;
  /// The offset in log |grad x|^2, over the mean energy. Higher ignores noise, but also faint ringing.
  static constexpr double kEnergyFloor = 0.025;
  /// The rise in the gradient's log geometric mean that counts as sharpening; the rest counts as ringing.
  static constexpr double kRingingOnset = 0.8;
  /// Added to |H|^2, so that its zeros do not dominate the mean logarithm.
  static constexpr float kTransferFloor = 3e-3F;
};

/// |grad k|^2, with zero boundaries.
double squared_gradient_norm(const Raster& kernel) {
  double neighbours = 0;
  for_each_position(kernel.shape.size, [&](const Extent& at) {
    for (const Extent& next : {Extent{0, at[kY] + 1, at[kX]}, {0, at[kY], at[kX] + 1}})
      if (kernel.shape.contains(next)) neighbours += kernel[at] * kernel[next];
  });
  return 4 * squared_norm(kernel) - 2 * neighbours;
}

/// Down-weights invalid samples, and excludes the border, which rings.
Raster pixel_weights(const Extent& grid, const Raster& invalid) {
  const Shape& shape = invalid.shape;
  const Index margin = std::min(shape.height(), shape.width()) / 32 + 1;
  Raster weights(grid);
  for (Index y = margin; y < shape.height() - margin; ++y)
    for (Index x = margin; x < shape.width() - margin; ++x)
      weights.row(y)[x] = std::clamp(1 - 2 * invalid.row(y)[x], 0.F, 1.F);
  return weights;
}

std::vector<PowerSpectrumModel> spectra_of(const Patch& patch, ToneCurve tone, Index max_side) {
  constexpr Index kSide = 480;
  std::vector<PowerSpectrumModel> spectra{{patch.view(tone, 1, kSide).samples, 1}};
  const Index side = std::min(patch.size()[kY], patch.size()[kX]);
  for (Index scale = 2; scale * PowerSpectrumModel::kMaxBlurLength < Parameters::kScaleCoverage * max_side &&
                        scale * PowerSpectrumModel::kWindow <= side;
       scale *= 2)
    spectra.emplace_back(patch.view(tone, scale, kSide).samples, scale);
  return spectra;
}

}  // namespace

KernelScorer::KernelScorer(Context& context, const Patch& patch, ToneCurve tone, Index max_side)
    : context_(context),
      tone_(tone),
      sharpness_(std::log(patch.sharpness())),
      spectra_(spectra_of(patch, tone, max_side)) {
  Backend& backend = context.host_backend();
  const View view = patch.view(tone, 1, std::max<Index>(384, 3 * max_side));
  const Shape& shape = view.samples.shape;
  const Index padding = std::max<Index>(max_side / 2, 32);
  const Extent grid{1, fast_size(shape.height() + padding), fast_size(shape.width() + padding)};
  padded_ = remapped(backend, smooth_padding(shape.size, grid), uploaded(backend, view.samples));
  Gradient gradient(backend, padded_.shape());
  gradient.compute(backend, padded_);
  const double energy =
      (backend.dot(gradient.dy, gradient.dy) + backend.dot(gradient.dx, gradient.dx)) / shape.pixels() +
      1e-12;
  lambda_ = Parameters::kMinLambda + Parameters::kLambdaPerNoise * view.variance / energy;
  energy_floor_ = filled(backend, padded_.shape(), static_cast<float>(Parameters::kEnergyFloor * energy));
  const SeparableMap binomial = planar_map([&](int axis) { return smoothing(grid[axis]); });
  for (int pass = 0; pass < 2; ++pass) padded_ = remapped(backend, binomial, padded_);
  weights_ = uploaded(backend, pixel_weights(grid, view.invalid));
  weight_sum_ = backend.l1_norm(weights_) + 1e-9;
  unrestored_ = restored_gradient(impulse(1));
}

KernelScorer::GradientStatistics KernelScorer::restored_gradient(const Raster& kernel) const {
  context_.throw_if_cancelled();
  Backend& backend = context_.host_backend();
  const Shape& grid = padded_.shape();
  const auto splitting =
      backend.make_splitting({grid, kernel.shape.size, Boundary::periodic}, to_kernel(kernel), {});
  splitting->set_data_rhs(1, padded_);
  splitting->update_priors({}, {}, nullptr, 1);
  splitting->solve({.data = 1, .differences = lambda_}, false);

  Gradient gradient(backend, grid);
  gradient.compute(backend, splitting->x());
  Array square = backend.allocate(grid);
  gradient.energy(backend, square, gradient.dx);
  backend.axpby(1, square, 1, energy_floor_, square);
  const double squares = backend.dot(weights_, square);
  backend.logarithm(square, square);
  return {backend.dot(weights_, square) / weight_sum_ / 2, std::log(squares / weight_sum_) / 2};
}

double KernelScorer::flip_contrast(const Raster& kernel) const {
  return restored_gradient(flipped(kernel)).geomean - restored_gradient(kernel).geomean;
}

KernelFeatures KernelScorer::features(const Raster& kernel, BlurKind kind) const {
  double identity_cost = 0;
  for (const PowerSpectrumModel& spectrum : spectra_) identity_cost += spectrum.identity_cost();
  const GradientStatistics restored = restored_gradient(kernel);
  const auto flag = [](bool is_on) { return is_on ? 1.0 : 0.0; };
  return {.constant = 1,
          .spectral_gain = std::log(identity_cost / spectral_cost(spectra_, kernel)),
          .flip_contrast =
              kind == BlurKind::shake ? restored_gradient(flipped(kernel)).geomean - restored.geomean : 0,
          .gradient_geomean = restored.geomean - unrestored_.geomean,
          .gradient_rms = restored.rms - unrestored_.rms,
          .ringing = std::max(restored.geomean - unrestored_.geomean - Parameters::kRingingOnset, 0.0),
          .mean_mtf = (spectra_[0].transfer(kernel) + Parameters::kTransferFloor).log().mean() / 2,
          .roughness = std::log(squared_gradient_norm(kernel) / squared_norm(kernel)) / 2,
          .sharpness = sharpness_,
          .is_streak = flag(kind == BlurKind::streak),
          .is_defocus = flag(kind == BlurKind::defocus),
          .is_softness = flag(kind == BlurKind::softness),
          .is_linear = flag(tone_ == ToneCurve::linear)};
}

}  // namespace proxlens::blind
