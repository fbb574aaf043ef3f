#pragma once

/// The kernels on either side of a network's matrix products. Each takes one thread a value of its last
/// window.

#include "kernels/gpu/device/passes.hpp"
#include "kernels/network.hpp"

namespace proxlens::gpu {

/// A window of a feature map, in HWC order.
struct FeatureWindow {
  float* values;
  int top, left, rows, columns, channels;

  constexpr int count() const { return rows * columns * channels; }
  constexpr float* cell(int y, int x) const { return values + ((y - top) * columns + x - left) * channels; }
};

/// Builds the network's input: variance stabilisation and pixel unshuffle.
__global__ void pack_cells(Layout layout, const float* image, const float* first_proposal,
                           const float* second_proposal, Stabiliser<float> stabiliser, FeatureWindow cells);
/// im2col: cell (y, x) of `patches` gets the side x side window of `in` at step (y, x) - margin.
__global__ void gather_patches(FeatureWindow in, int side, int step, int margin, FeatureWindow patches);
/// out = activation(products + biases) + skip, whose values may be null. If `products` has four times the
/// channels, each of its cells holds 2 x 2 of the output's.
__global__ void finish_layer(FeatureWindow products, const float* biases, Layer::Activation activation,
                             FeatureWindow skip, FeatureWindow out);
/// Adds the network's output to x.
__global__ void unpack_cells(Layout layout, const float* x, Stabiliser<float> stabiliser, FeatureWindow cells,
                             float* out);

}  // namespace proxlens::gpu
