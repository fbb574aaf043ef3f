#include "methods/fusion/pair.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "estimate/filters.hpp"
#include "estimate/raster.hpp"
#include "model/solve.hpp"
#include "psf/psf.hpp"

namespace proxlens::methods {
namespace {

/// The standard deviation of the Gaussian that takes the finest octave off, in pixels.
constexpr double kFinest = 0.8;

Array difference(Backend& backend, const Array& one, const Array& other) {
  Array out = backend.allocate(one.shape());
  backend.axpby(1, one, -1, other, out);
  return out;
}

Array copy_of(Backend& backend, const Array& array) {
  Array out = backend.allocate(array.shape());
  backend.axpby(1, array, 0, array, out);
  return out;
}

Array finest_octave(Backend& backend, const Array& picture) {
  Array band = backend.allocate(picture.shape());
  smooth(backend, picture, kFinest, band);
  backend.axpby(1, picture, -1, band, band);
  return band;
}

/// Splits `rest` into differences of Gaussians, and leaves in it what is coarser than them all.
void for_each_octave(Backend& backend, Array& rest, int first,
                     const std::function<void(int, Array&)>& visit) {
  Array coarser = backend.allocate(rest.shape());
  for (int octave = 0; octave < RestoredPair::kOctaves; ++octave) {
    // Variances add, and each Gaussian is twice as wide as the last.
    smooth(backend, rest, octave == 0 ? kFinest : std::ldexp(kFinest * std::numbers::sqrt3, octave - 1),
           coarser);
    backend.axpby(1, rest, -1, coarser, rest);
    visit(first + octave, rest);
    std::swap(rest, coarser);
  }
}

}  // namespace

RestoredPair::RestoredPair(const Plan& plan, const Model& model, const Array& x)
    : plan_(plan),
      model_(model),
      backend_(model.backend),
      unit_(plan.sensor.srgb ? std::sqrt(model.level + model.contrast) - std::sqrt(model.level)
                             : model.contrast),
      observed_(in_working_space(copy_of(backend_, model.guess()))) {
  const BlurGeometry& geometry = model.geometry;
  Array residual = backend_.allocate(geometry.range);
  model.blur()->apply(x, residual);
  clip_to_result_ceiling(model, residual);
  residual = in_working_space(std::move(residual));
  backend_.axpby(1, observed_, -1, residual, residual);

  restored_ = remapped(backend_, shift_map(geometry.domain.size, geometry.range.size, geometry.frame), x);
  Array excess = in_working_space(copy_of(backend_, restored_));
  clip_to_result_ceiling(model, restored_);
  restored_ = in_working_space(std::move(restored_));
  backend_.axpby(1, excess, -1, restored_, excess);
  measure(std::move(residual), std::move(excess));
}

Array RestoredPair::in_working_space(Array picture) const {
  if (plan_.sensor.srgb) backend_.root(picture, picture);
  return picture;
}

void RestoredPair::to_model(Array& picture) const {
  if (!plan_.sensor.srgb) return;
  backend_.shrink(picture, 0, {.low = 0}, {&picture});
  backend_.multiply(1, picture, picture, picture);
}

Array RestoredPair::highlights() const {
  constexpr double kNearWhite = 0.9;
  const double white = std::min(model_.ceiling, model_.result_ceiling);
  Array above = backend_.allocate(observed_.shape());
  if (std::isfinite(white))
    backend_.shrink(observed_, kNearWhite * (plan_.sensor.srgb ? std::sqrt(white) : white), {.low = 0},
                    {&above});
  return above;
}

void RestoredPair::measure(Array residual, Array excess) {
  // These bring the features to about 1. The floor is the energy of 8 bits' rounding.
  constexpr double kMeanGain = 4, kResidualGain = 24, kLogGain = 0.3, kFloor = 3e-5, kTypicalEnergy = 1e-3;
  const Shape& shape = observed_.shape();
  const SeparableMap halving = planar_map(
      [&](int axis) { return binning(shape.size[axis], 2, round_up(shape.size[axis], kCell) / 2); });
  const Shape half{3, {1, halving[kY].rows(), halving[kX].rows()}};
  const auto store = [&](const Array& plane, double factor, Array& features, Index channel) {
    Array binned = remapped(backend_, halving, plane);
    backend_.axpby(factor, binned, 0, binned, binned);
    const ArrayView from = backend_.view(binned), all = backend_.view(features);
    Strided<float> to = all.samples;
    to.data = &to(channel, {});
    backend_.sample_passes().apply({1, half.size}, ChannelMean{from.samples, to});
  };
  Array& means = features_.means = backend_.allocate(half);
  store(observed_, kMeanGain / unit_, means, 0);
  store(restored_, kMeanGain / unit_, means, 1);
  store(residual, kResidualGain / unit_, means, 2);

  const auto energies_of = [&](std::array<Array, 3> planes) {
    Array energies = backend_.allocate(half);
    for (Index channel = 0; Array & plane : planes) {
      backend_.multiply(1 / (unit_ * unit_), plane, plane, plane);
      store(plane, 1 / kTypicalEnergy, energies, channel++);
    }
    backend_.axpby(1, energies, kFloor / kTypicalEnergy, filled(backend_, half, 1), energies);
    backend_.logarithm(energies, energies);
    backend_.axpby(kLogGain, energies, 1, means, energies);
    return energies;
  };
  features_.energies[1] = energies_of({std::move(residual), highlights(), std::move(excess)});
  std::array bands{finest_octave(backend_, observed_), finest_octave(backend_, restored_), Array()};
  bands[2] = difference(backend_, bands[1], bands[0]);
  features_.energies[0] = energies_of(std::move(bands));
}

Conditions RestoredPair::conditions() const {
  const auto logarithm = [](double value, double least, double most) {
    return std::log(std::clamp(value, least, most));
  };
  const BlurSummary& found = plan_.found.value();
  const double odds = found.probability / (1 - found.probability + 1e-9);
  return {.network = Trained::fusion,
          .channels = 3,
          .terms = {1, logarithm(odds, 1e-3, 1e4) / 4, logarithm(found.size / plan_.reduction / 15, 0.2, 10),
                    logarithm(6 * norm_of(plan_.kernel), 0.1, 6),
                    logarithm(50 * plan_.sensor.noise / plan_.contrast, 0.1, 10), 1.0 * plan_.sensor.srgb,
                    1.0 * plan_.sensor.spectrum.is_white(), 1.0 * (observed_.shape().channels == 1),
                    1.0 * (found.kind == BlurKind::shake), 1.0 * (found.kind == BlurKind::streak),
                    1.0 * (found.kind == BlurKind::defocus), 1.0 * found.is_of_a_document}};
}

void RestoredPair::for_each_band(const std::function<void(int, Array&)>& visit) const {
  Array rest = difference(backend_, restored_, observed_);
  for_each_octave(backend_, rest, 0, visit);
  visit(kOctaves, rest);
  backend_.axpby(1, observed_, 0, observed_, rest);
  for_each_octave(backend_, rest, kOctaves + 1, visit);
}

}  // namespace proxlens::methods
