#include "model/forms/blur_norm.hpp"

#include <algorithm>
#include <cmath>
#include <random>

namespace proxlens {
namespace {

constexpr int kMostPowerIterations = 300;

Array seeded_noise(Backend& backend, const Shape& shape) {
  std::minstd_rand random;
  std::vector<float> noise(shape.samples());
  for (float& value : noise) value = static_cast<float>(random() / 0x1p31 - 0.4);
  Array array = backend.allocate(shape);
  backend.upload(Strided<const float>::packed(noise.data(), shape), 1, array);
  return array;
}

}  // namespace

double squared_norm(const Model& model, LinearOperator& blur) {
  Backend& backend = model.backend;
  const bool positive = std::ranges::all_of(
      model.psf.kernels(), [](const Kernel& kernel) { return std::ranges::min(kernel.taps) >= 0; });
  Array x =
      positive ? filled(backend, model.geometry.domain, 1) : seeded_noise(backend, model.geometry.domain);
  Array blurred = backend.allocate(model.geometry.range);
  const auto apply_normal = [&] {
    blur.apply(x, blurred);
    blur.adjoint(blurred, x);
  };

  double bound = 0;
  if (positive) {  // no eigenvalue of a matrix without negative entries exceeds its largest row sum
    apply_normal();
    bound = backend.largest_magnitude(x);
  } else {
    double length = backend.norm(x);
    for (int step = 0; step < kMostPowerIterations && length > 0; ++step) {
      backend.axpby(1 / length, x, 0, x, x);
      apply_normal();
      length = backend.norm(x);
      const double change = std::abs(length - bound);
      bound = length;
      if (change <= 1e-6 * length) break;
    }
  }
  // A blur can also miss the image altogether, and then any step will do.
  return std::abs(bound - 1) < 1e-5 || bound < 1e-10 ? 1 : bound;
}

}  // namespace proxlens
