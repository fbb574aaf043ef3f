#include "estimate/blind/blind.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "estimate/blind/edges.hpp"
#include "estimate/blind/kernel_fit.hpp"
#include "estimate/blind/pyramid.hpp"
#include "estimate/blind/support.hpp"

namespace proxlens {
namespace {

constexpr Index kLeastSide = 32;
/// Each view is scaled to this standard deviation, which the weights below assume.
constexpr double kContrast = 0.22;
constexpr double kEdgeWeight = 3e-4;
constexpr int kRounds = 6;
/// A blur that spans more samples than this leaves too little detail for a finer scale to add anything.
constexpr Index kLongestRefined = 55;

Index longer_side(const Raster& kernel) { return std::max(kernel.shape.height(), kernel.shape.width()); }

/// Rounds at one scale, each of which finds edges and then fits the kernel to them.
struct Stage {
  double scale = 1;
  /// The weight of the l0 gradient prior (Xu, Zheng and Jia, 2013) in the last round.
  double weight = kEdgeWeight;
  /// How many times larger it is in the first: strong edges find the kernel's outline, and fainter ones its
  /// detail.
  double continuation = 1;
  /// See `EdgeFinder::find`.
  float context = 0;
  /// The weight of the kernel's smoothness, in units of the noise's energy.
  double smoothness = 1;
};

/// The picture's gradient on the grid, NaN beyond the frame and next to saturated samples.
Raster known_gradient(const Raster& padded, const Shape& frame, double ceiling) {
  Raster gradient({2, padded.shape.height(), padded.shape.width()});
  periodic_gradient(padded, gradient);
  for_each_position(gradient.shape.size, [&](const Extent& at) {
    const Extent from{0, at[kY], at[kX]}, to{0, at[kY] + 1 - at[kZ], at[kX] + at[kZ]};
    if (!frame.contains(to) || padded[from] >= ceiling || padded[to] >= ceiling) gradient[at] = NAN;
  });
  return gradient;
}

class Estimator {
 public:
  Estimator(Context& context, const Pyramid& pyramid, Index crop, double ceiling)
      : context_(context), pyramid_(pyramid), crop_(crop), ceiling_(ceiling) {}

  void refine(const Stage& stage, Raster& kernel) const {
    Raster view = pyramid_.view(stage.scale, std::max(crop_, 6 * longer_side(kernel)));
    const double factor = kContrast / standard_deviation(view);
    if (!std::isfinite(factor)) return;
    const double origin = view.values[0], variance = std::pow(factor * pyramid_.noise() / stage.scale, 2);
    for (float& value : view.values) value = static_cast<float>(factor * (value - origin));

    EdgeFinder finder(context_.planning_backend(), view, kernel.shape.size);
    KernelFit fit(context_.planning_backend(),
                  known_gradient(finder.padded(), view.shape, factor * (ceiling_ - origin)));
    const double pixels = view.shape.pixels();
    // A long kernel's light is spread thin, and would break into specks under the prior that suits a short
    // one.
    const double length = std::max(longer_side(kernel) / 32.0, 1.0);
    const KernelPrior prior{
        .ridge = 3e-5 * pixels,
        .smoothness = (stage.smoothness * variance + 1e-4 * (length * length - 1)) * pixels,
        .sparsity = 1e-3};
    for (int round = 0; round < kRounds; ++round) {
      context_.throw_if_cancelled();
      const double weight = stage.weight * std::pow(stage.continuation, 1 - round / (kRounds - 1.0));
      const Raster& edges = finder.find(kernel, std::max(weight, 3 * variance), stage.context);
      Raster next = fit.improve(kernel, edges, prior);
      if (prune(next, 0.02 / length)) kernel = std::move(next);
    }
  }

 private:
  Context& context_;
  const Pyramid& pyramid_;
  Index crop_;
  double ceiling_;
};

/// Even a sharp photograph's edges are a pixel or two wide, and a pattern of lines can pass for a blur, but
/// the kernel then keeps a spike. The lower that is, the crisper the picture must be to count as sharp; and
/// with no spike, what looks crisp is grain.
bool is_sharp(const Raster& kernel, double crispness) {
  const float spike = std::ranges::max(kernel.values);
  return spike > 0.03 && crispness > (spike > 0.25 ? 1.8 : spike > 0.09 ? 2.0 : 3.0);
}

}  // namespace

Kernel estimate_kernel(Context& context, Raster picture, const BlindOptions& options,
                       const std::string& name) {
  const Index side = std::min(picture.shape.height(), picture.shape.width());
  if (side < kLeastSide)
    throw Error(fmt::format(
        "{} is too small to estimate a PSF from: it needs {} pixels a side; give --psf a file or a model",
        name, kLeastSide));
  const Index crop = picture.shape.pixels() <= 600 * 600 ? 600 : 400;  // a small picture is used whole
  const Index most = std::min(options.size.value_or(std::clamp<Index>(side / 5, 31, 127)), side / 2);
  // Shrinking ripples, so samples that were saturated can fall a little short.
  const double ceiling = 0.99 * options.ceiling;
  const Pyramid pyramid(std::move(picture), ceiling);
  if (!pyramid.has_detail())
    throw Error(name +
                " has no edges above its noise to estimate a PSF from; give --psf a file or a model, such as "
                "gaussian:2, or use denoise");

  const Estimator estimator(context, pyramid, crop, ceiling);
  // At the coarsest scale the longest blur spans about six samples.
  auto level = static_cast<int>(std::max(std::round(2 * std::log2(most / 6.4)), 0.0));
  const auto scale = [&] { return std::exp2(level / 2.0); };
  Raster kernel = impulse(5);
  while (true) {
    estimator.refine(
        {.scale = scale(), .weight = kEdgeWeight * std::pow(std::min(scale(), 8.0), 0.9), .continuation = 8},
        kernel);
    if (level == 0 || longer_side(kernel) > kLongestRefined) break;
    --level;
    kernel = reframe(kernel, std::numbers::sqrt2, 3, static_cast<Index>(most / scale()) + 3);
  }
  // So far every edge was taken for a perfect step, which makes the kernel too fat by the scene's own
  // softness.
  kernel = reframe(kernel, 1, 2, most);
  estimator.refine({.scale = scale(), .context = 0.7F, .smoothness = 3}, kernel);
  kernel = reframe(kernel, scale(), 0, most);
  return is_sharp(kernel, pyramid.crispness()) ? Kernel{} : to_kernel(kernel);
}

}  // namespace proxlens
