#include "methods/fusion/fusion.hpp"

#include <cmath>

#include "estimate/filters.hpp"
#include "kernels/sample_passes.hpp"
#include "methods/fusion/pair.hpp"
#include "model/solve.hpp"

namespace proxlens::methods {
namespace {

/// The network's output after the gates. tools/training/fusion.py is their other half.
constexpr int kLogOdds = RestoredPair::kBands;
constexpr Range kGateOnChange{0, 1.5}, kGateOnInput{-1, 2};

/// Each cell has twelve outputs, which lie in 2 x 2 samples of three channels.
Array output_of(Backend& backend, Array& outputs, int number, Index channels) {
  const Shape& all = outputs.shape();
  Array cells = backend.allocate({channels, {1, all.height() / 2, all.width() / 2}});
  {
    const ArrayView from = backend.view(outputs), to = backend.view(cells);
    const Extent& stride = from.samples.stride;
    const Strided<const float> own{&from.samples(number / 4, {0, number / 2 % 2, number % 2}),
                                   cells.shape(),
                                   0,
                                   {0, 2 * stride[kY], 2 * stride[kX]}};
    backend.sample_passes().apply(cells.shape(), Copying{own, to.samples});
  }
  return cells;
}

double mean_of(Backend& backend, const Array& cells) {
  return backend.dot(cells, filled(backend, cells.shape(), 1)) / cells.shape().samples();
}

}  // namespace

double fuse(const Plan& plan, const Model& model, Array& x) {
  Backend& backend = model.backend;
  const RestoredPair pair(plan, model, x);
  const auto& [means, energies] = pair.features();
  Array outputs = backend.allocate(means.shape());
  backend.make_inference(means.shape(), trained_network(pair.conditions()))
      ->correct(means, energies, outputs);
  backend.axpby(1, outputs, -1, means, outputs);

  const Shape& shape = model.geometry.range;
  Array fused = backend.allocate(shape), factors = backend.allocate(shape);
  backend.axpby(1, pair.observed(), 0, fused, fused);
  pair.for_each_band([&](int number, Array& band) {
    Array gates = output_of(backend, outputs, number, shape.channels);
    backend.shrink(gates, 0, number <= RestoredPair::kOctaves ? kGateOnChange : kGateOnInput, {&gates});
    backend.axpby(0, factors, 0, factors, factors);
    add_upsampled(backend, gates, RestoredPair::kCell, {}, factors);
    backend.multiply(1, factors, band, band);
    backend.axpby(1, fused, 1, band, fused);
  });
  pair.to_model(fused);
  if (model.prior.range != Range{}) backend.shrink(fused, 0, model.prior.range, {&fused});

  // The margin of x, which only a residual sees, stays.
  const BlurGeometry& geometry = model.geometry;
  backend.make_remap(shift_map(geometry.domain.size, shape.size, geometry.frame))->apply(x, factors);
  backend.axpby(1, fused, -1, factors, fused);
  backend.make_remap(shift_map(shape.size, shape.size, {}))->accumulate(fused, geometry.frame, x);
  return 1 / (1 + std::exp(-mean_of(backend, output_of(backend, outputs, kLogOdds, 1))));
}

void fusion_dry_run(const Model& model) {
  // b, x, the result, the gates, a band and the rest, the Gaussian's own, and the features with the outputs.
  constexpr int kArrays = 9;
  std::vector<Array> arrays(kArrays);
  for (Array& array : arrays) array = model.backend.allocate(model.geometry.range);
  const Shape half{
      3, {1, ceil_div(model.geometry.range.height(), 2), ceil_div(model.geometry.range.width(), 2)}};
  model.backend.make_inference(half, trained_network({.network = Trained::fusion,
                                                      .channels = 3,
                                                      .terms = std::vector<double>(RestoredPair::kTerms)}));
}

}  // namespace proxlens::methods
