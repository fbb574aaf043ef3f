#include "guarantees/peaks.hpp"

#include <cmath>
#include <numbers>

#include "estimate/filters.hpp"

namespace proxlens::guarantees {
namespace {

struct Parameters {
  static constexpr double kSigmas = 5;  // noise passes this once in a few million samples
  /// Standard deviations of Gaussians, in pixels: the two that split the data into bands, the one that
  /// dilates the support over a peak's wings, and the one that spans the rings of a bright star's residual.
  static constexpr double kFine = 1.2, kCoarse = 3, kDilation = 1.8, kRings = 7;
  static constexpr double kDilationGain =
      40;  // so that the support reaches 2.5 pixels from a significant one
};

/// Flags where a difference of Gaussians, `band`, is significantly positive. A width of 0 is the data
/// themselves.
void flag_band(Backend& backend, Array& band, double inner, double outer, const Array& noise,
               const Significance& significance, Array& flags) {
  constexpr Index kSteps = 24;
  double variance = 0, centre = 0;
  for_each_position({1, kSteps, kSteps}, [&](const Extent& k) {
    const double frequency = std::hypot(k[kY] + 0.5, k[kX] + 0.5) / (2 * kSteps);
    const auto gain = [&](double sigma) {
      return std::exp(-2 * std::pow(std::numbers::pi * sigma * frequency, 2));
    };
    centre += (gain(inner) - gain(outer)) / (kSteps * kSteps);
    variance +=
        std::pow(gain(inner) - gain(outer), 2) * significance.spectrum.power(frequency) / (kSteps * kSteps);
  });
  backend.shrink(band, 0, {.low = 0}, {&band});
  // Bernstein's inequality adds the second term for noise that comes in quanta.
  constexpr double kSigmas = Parameters::kSigmas;
  backend.map(Elementwise::flag, kSigmas * std::sqrt(variance), band,
              kSigmas * kSigmas / 3 * centre * significance.quantum + centre * significance.least_height,
              noise, flags);
}

/// 1 where one sample's residual is significant, against its own shot noise too.
Array outliers_of(const Model& model, const Array& residual, const Array& noise, double quantum) {
  Backend& backend = model.backend;
  Array flags = backend.allocate(residual.shape());
  backend.map(Elementwise::flag, Parameters::kSigmas, residual, 0, noise, flags);
  if (quantum == 0) return flags;
  Array root = backend.allocate(residual.shape()), beyond_shot_noise = backend.allocate(residual.shape());
  backend.root(model.guess(), root);
  backend.map(Elementwise::flag, Parameters::kSigmas * std::sqrt(quantum), residual, quantum, root,
              beyond_shot_noise);
  backend.multiply(1, flags, beyond_shot_noise, flags);
  return flags;
}

/// 1 on the data's peaks and on the outliers, fading to 0 around them.
Array support_of(const Model& model, const Array& outliers, const Array& noise,
                 const Significance& significance) {
  Backend& backend = model.backend;
  const Array& data = model.guess();
  Array flags = backend.allocate(data.shape()), fine = backend.allocate(data.shape()),
        band = backend.allocate(data.shape());
  if (significance.least_height == 0) backend.axpby(1, outliers, 0, outliers, flags);
  smooth(backend, data, Parameters::kFine, fine);
  backend.axpby(1, data, -1, fine, band);
  flag_band(backend, band, 0, Parameters::kFine, noise, significance, flags);
  smooth(backend, data, Parameters::kCoarse, band);
  backend.axpby(1, fine, -1, band, band);
  flag_band(backend, band, Parameters::kFine, Parameters::kCoarse, noise, significance, flags);
  smooth(backend, flags, Parameters::kDilation, band);
  backend.axpby(Parameters::kDilationGain, band, 0, band, band);
  backend.shrink(band, 0, {0, 1}, {&band});
  return band;
}

/// The residual, on the support of the significant peaks.
Array lost_peaks(const Model& model, Blocks& blocks, const Significance& significance, Array blurred) {
  Backend& backend = model.backend;
  const Shape shape = blurred.shape();
  const Array noise = upsampled(backend, blocks.map([](const BlockFields& sums, const Strided<float>& out) {
    return LocalNoise{sums, out};
  }),
                                BlockSums::kSide, shape);
  Array& excess = blurred;
  const DataTerm data = model.data_term();
  backend.data_derivative({.observed = data.observed, .background = data.background, .ceiling = data.ceiling},
                          blurred, excess);
  Array large = outliers_of(model, excess, noise, significance.quantum);
  const Array support = support_of(model, large, noise, significance);

  // The residual goes back whole where it is significant itself. Elsewhere it is smoothed, which keeps its
  // flux and little of its noise.
  Array smoothed = backend.allocate(shape);
  backend.multiply(1, large, excess, large);
  backend.axpby(1, excess, -1, large, excess);
  smooth(backend, excess, Parameters::kFine, smoothed);
  backend.axpby(1, smoothed, 1, large, excess);
  backend.multiply(-1, support, excess, excess);
  return blurred;
}

/// Takes what the floor would cut from x = x0 + d off the positive part of d nearby, in proportion. Clipping
/// alone would turn the rings of a bright star's residual into flux.
void conserve_flux_under_floor(Backend& backend, const Array& x0, double floor, Array& x) {
  const Shape& shape = x.shape();
  Array clipped = backend.allocate(shape);
  backend.shrink(x, 0, {.low = floor}, {&clipped});
  backend.axpby(1, clipped, -1, x, clipped);
  if (backend.largest_magnitude(clipped) == 0) return;

  Array added = backend.allocate(shape), local_clipped = backend.allocate(shape);
  backend.axpby(1, x, -1, x0, added);
  backend.shrink(added, 0, {.low = 0}, {&added});
  backend.axpby(1, x, -1, added, x);
  smooth(backend, clipped, Parameters::kRings, local_clipped);
  Array& local_added = clipped;
  smooth(backend, added, Parameters::kRings, local_added);
  backend.axpby(1, added, -1, local_clipped, local_clipped);
  backend.richardson_lucy_update(local_clipped, local_added, 0,
                                 added);  // added (1 - local_clipped / local_added)
  backend.axpby(1, x, 1, added, x);
}

}  // namespace

void restore_peaks(const Model& model, Blocks& blocks, const Significance& significance, double floor,
                   Array blurred, Array& x) {
  Backend& backend = model.backend;
  const Array lost = lost_peaks(model, blocks, significance, std::move(blurred));
  Array before;
  if (std::isfinite(floor)) {
    before = backend.allocate(x.shape());
    backend.axpby(1, x, 0, x, before);
  }
  const Extent& size = lost.shape().size;
  backend.make_remap(shift_map(size, size, {}))->accumulate(lost, model.geometry.frame, x);
  if (before) conserve_flux_under_floor(backend, before, floor, x);
}

}  // namespace proxlens::guarantees
