#pragma once

/// A network's layer as one kernel: an implicit GEMM on tiles, fused with bias, activation and skip. The
/// first layer reads the picture, and the last writes it.

#include "kernels/gpu/device/passes.hpp"
#include "kernels/network.hpp"

namespace proxlens::gpu {

/// A window of a feature map, in HWC order. Its channels are padded with zeros to whole octets.
struct FeatureWindow {
  static constexpr int kOctet = 8;

  /// Floats or halves; null for the picture's own cells.
  void* values;
  int top, left, rows, columns, channels;

  constexpr bool contains(int y, int x) const {
    return y >= top && y < top + rows && x >= left && x < left + columns;
  }
  constexpr int offset(int y, int x) const { return ((y - top) * columns + x - left) * channels; }
};

/// The arrays of `Inference::correct`.
struct Picture {
  Layout layout;
  const float *x, *first_proposal, *second_proposal;
  int proposals;
  Stabiliser<float> stabiliser;
  float* out;
};

/// A layer as a convolution with stride 1, from `depth` inputs to `width` outputs. Downsampling takes its
/// four taps as further inputs, and upsampling as further outputs.
struct LayerMatrix {
  /// A block makes `kWidth` outputs from slices of `kDepth` inputs, each of two `wmma` fragments.
  static constexpr int kFragment = 16, kDepth = 2 * kFragment, kWidth = 2 * kFragment;

  int side, depth, width;

  constexpr int padded_depth() const { return (depth + kDepth - 1) / kDepth * kDepth; }
  constexpr int groups() const { return (width + kWidth - 1) / kWidth; }
  constexpr int count() const { return groups() * kWidth * padded_depth() * side * side; }
  /// Weights lie in column-major fragments.
  constexpr int offset(int tap, int input, int output) const {
    const int slice = (output / kWidth * padded_depth() + input) / kFragment;
    return ((slice * side * side + tap) * kWidth + output % kWidth) * kFragment + input % kFragment;
  }
};

/// out = activation(scales (weights in) + biases) + skip, whose values may be null.
struct LayerPass {
  static constexpr int kTileRows = 32, kTileColumns = LayerMatrix::kFragment;

  Layer::Kind kind;
  Layer::Activation activation;
  LayerMatrix matrix;
  /// Halves for the tensor cores, and otherwise floats.
  const void* weights;
  /// One for each of the matrix's outputs.
  const float *scales, *biases;
  FeatureWindow in, skip, out;
  Picture picture;

  /// Where the matrix is applied.
  constexpr const FeatureWindow& sites() const { return kind == Layer::upsample ? in : out; }
  constexpr int tiles_across() const { return (sites().columns + kTileColumns - 1) / kTileColumns; }
  constexpr unsigned blocks() const {
    return matrix.groups() * tiles_across() * ((sites().rows + kTileRows - 1) / kTileRows);
  }
};

/// The types of a layer's products and of its feature maps. Sums are always in float.
enum class LayerPrecision { single, single_to_half, half };

using LayerKernel = void(LayerPass pass);
LayerKernel* layer_for(LayerPrecision precision);

}  // namespace proxlens::gpu
