#pragma once

/// Conversions from `Backend` types to CUDA kernel arguments.

#include "kernels/backend.hpp"
#include "kernels/gpu/device/passes.hpp"
#include "kernels/open.hpp"

namespace proxlens::gpu {

/// Pixel limit: a little under 2^31, so that a tile's overhang does not overflow an int.
constexpr Index kMaxPixels = 2'000'000'000;

inline Layout layout_of(const Shape& shape) {
  if (shape.pixels() > kMaxPixels || shape.channels > kMaxPixels / 8)
    throw DeviceMemoryError("the GPU takes at most " + std::to_string(kMaxPixels) + " pixels at once");
  return {int(shape.channels), {int(shape.depth()), int(shape.height()), int(shape.width())}};
}

inline unsigned pixel_blocks(const Shape& shape) { return blocks_for(layout_of(shape).pixels()); }

inline float* floats(const Array& array) { return array.data<float>(); }
inline float* floats(const Array* array) { return array ? floats(*array) : nullptr; }

inline Bounds bounds_of(const Range& range) { return {float(range.low), float(range.high)}; }

inline Target target_of(const ProxOutput& output) {
  return {floats(output.x), floats(output.extrapolated), float(output.momentum)};
}

inline Observation observation_of(const DataTerm& data_term) {
  static_assert(Observation::kPoissonFloor == float(DataTerm::kPoissonFloor));
  return {floats(data_term.observed), floats(data_term.background), floats(data_term.weights),
          float(data_term.ceiling),   float(data_term.huber_delta), data_term.model == NoiseModel::poisson};
}

inline Stencil stencil_of(const Penalty& penalty, const Shape& shape) {
  Stencil stencil{layout_of(shape), penalty.order, penalty.norm,
                  component_count(penalty.order, shape.axes())};
  for (int i = 0; i < stencil.components; ++i)
    stencil.weights[i] = difference(penalty.order, i).weight(penalty.axis_weights);
  return stencil;
}

}  // namespace proxlens::gpu
