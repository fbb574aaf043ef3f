#include "guarantees/peaks.hpp"

#include <cmath>
#include <numbers>

#include "psf/psf.hpp"

namespace proxlens::guarantees {
namespace {

struct Parameters {
  static constexpr double kSigmas = 4.5;  // noise passes this once in 150,000 samples
  static constexpr double kFine = 1.2,
                          kCoarse = 3;       // pixels: Gaussians that part pixels, spots and the ground
  static constexpr double kGrowth = 1.8;     // pixels: the Gaussian that takes in a peak's wings
  static constexpr double kGrowthGain = 40;  // so that one significant pixel frees 2.5 around it
  /// The noise over the residual of the quietest of 9 blocks, which is 0.86 of theirs, and that about 0.87 of
  /// the noise.
  static constexpr double kNoiseOverResidual = 1 / (0.86 * 0.87);
};

/// The local noise. A block that holds a peak takes a neighbour's.
BlockMap local_noise(const Blocks& blocks) {
  constexpr int kLeastCount = BlockSums::kSide * BlockSums::kSide / 2;
  BlockMap all;
  for (Index c = 0; c < blocks.channels(); ++c) {
    Raster variance(blocks.size());
    for (std::size_t i = 0; i < variance.values.size(); ++i) {
      const float count = blocks(BlockSums::count, c).values[i],
                  mean = blocks(BlockSums::residual, c).values[i] / count;
      variance.values[i] =
          count >= kLeastCount ? blocks(BlockSums::squares, c).values[i] / count - mean * mean : INFINITY;
    }
    Raster& noise = all.emplace_back(blocks.size());
    for_each_position(blocks.size(), [&](const Extent& at) {
      float least = INFINITY;
      for_each_near(noise.shape, at, {0, 1, 1},
                    [&](const Extent& near) { least = std::min(least, variance[near]); });
      // The data are at most 1, so nothing is significant against that.
      noise[at] = static_cast<float>(Parameters::kNoiseOverResidual * std::sqrt(std::clamp(least, 0.f, 1.f)));
    });
  }
  return all;
}

void smooth(Backend& backend, const Array& in, double sigma, Array& out) {
  const Index reach = std::lround(2.8 * sigma);
  Kernel gaussian{{1, {1, 2 * reach + 1, 2 * reach + 1}}, {}};
  for_each_position(gaussian.shape.size, [&](const Extent& at) {
    gaussian.taps.push_back(std::exp(-std::pow(std::hypot(at[kY] - reach, at[kX] - reach) / sigma, 2) / 2));
  });
  normalise(gaussian);
  backend.make_convolution({in.shape(), gaussian.shape.size, Boundary::reflect}, gaussian)->apply(in, out);
}

/// Flags where a difference of Gaussians, `band`, is significant. A width of 0 is the data themselves.
void flag_band(Backend& backend, const Array& band, double inner, double outer, const Array& noise,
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
  // Bernstein's inequality adds the second term for noise that comes in quanta.
  constexpr double kSigmas = Parameters::kSigmas;
  backend.map(Elementwise::flag, kSigmas * std::sqrt(variance), band,
              kSigmas * kSigmas / 3 * centre * significance.quantum + significance.floor, noise, flags);
}

/// 1 on the data's peaks, fading to 0 around them.
Array support_of(const Model& model, const Array& noise, const Significance& significance) {
  Backend& backend = model.backend;
  const Array& data = model.guess();
  Array flags = backend.allocate(data.shape()), fine = backend.allocate(data.shape()),
        band = backend.allocate(data.shape());
  smooth(backend, data, Parameters::kFine, fine);
  backend.axpby(1, data, -1, fine, band);
  flag_band(backend, band, 0, Parameters::kFine, noise, significance, flags);
  smooth(backend, data, Parameters::kCoarse, band);
  backend.axpby(1, fine, -1, band, band);
  flag_band(backend, band, Parameters::kFine, Parameters::kCoarse, noise, significance, flags);
  smooth(backend, flags, Parameters::kGrowth, band);
  backend.axpby(Parameters::kGrowthGain, band, 0, band, band);
  backend.shrink(band, 0, {0, 1}, {&band});
  return band;
}

}  // namespace

void restore_peaks(const Model& model, const Blocks& blocks, const Significance& significance, Array blurred,
                   Array& x) {
  Backend& backend = model.backend;
  const Shape shape = blurred.shape();
  const Array noise = upsampled(backend, local_noise(blocks), shape, {});
  const Array support = support_of(model, noise, significance);

  // The residual goes back whole where it is significant itself. Elsewhere it is smoothed, which keeps its
  // flux and little of its noise.
  Array& excess = blurred;
  const DataTerm data = model.data_term();
  backend.data_derivative({.observed = data.observed, .background = data.background, .ceiling = data.ceiling},
                          blurred, excess);
  Array large = backend.allocate(shape), smoothed = backend.allocate(shape);
  backend.map(Elementwise::flag, Parameters::kSigmas, excess, Parameters::kSigmas * significance.quantum,
              noise, large);
  backend.multiply(1, large, excess, large);
  backend.axpby(1, excess, -1, large, excess);
  smooth(backend, excess, Parameters::kFine, smoothed);
  backend.axpby(1, smoothed, 1, large, excess);
  backend.multiply(-1, support, excess, excess);
  backend.make_remap(shift_map(shape.size, shape.size, {}))->accumulate(excess, model.geometry.frame, x);
}

}  // namespace proxlens::guarantees
