#pragma once

/// A residual CNN that refines a grey or colour image, given proposals (other estimates of the image).
///
/// The input is pixel-unshuffled into cells of 2 x 2 pixels and extended by symmetric reflection. No layer is
/// padded, so any output window can be computed independently. Feature map 0 is the input, and i + 1 is the
/// output of layer i.

#include <algorithm>
#include <functional>
#include <span>
#include <vector>

#include "core/shape.hpp"

namespace proxlens {

/// out = activation(weights in + biases) + feature map `skip`
struct Layer {
  enum Kind {
    convolve,    ///< out(y, x) = sum over i, j < 3 of weights[i][j] in(y + i - 1, x + j - 1)
    downsample,  ///< out(y, x) = sum over i, j < 2 of weights[i][j] in(2 y + i, 2 x + j)
    upsample,    ///< out(2 y + i, 2 x + j) = weights[i][j] in(y, x)
  };
  enum Activation {
    linear,
    rectified,   ///< max(v, 0)
    compressed,  ///< v / sqrt(1 + |v| / 4)
  };

  Kind kind = convolve;
  Activation activation = linear;
  int inputs = 0, outputs = 0;
  /// Index of the feature map added as a skip connection; 0 for none.
  int skip = 0;
  /// Weights indexed by i, j, input and output. Lazy, so that sizing a tile costs nothing.
  std::function<std::vector<float>()> weights;
  std::vector<float> biases;

  int side() const { return kind == convolve ? 3 : 2; }
  Index weight_count() const { return Index{side()} * side() * inputs * outputs; }
};

/// Variance-stabilising transform f(x) = 2 (x - black) / (1 + sigma(x)), with f'(x) = 1 / sigma(x), where
/// sigma is the relative noise level. Linear if `bend` is 0.
template <class Real>
struct Stabiliser {
  Real black = 0, bend = 0;

  /// sigma(x)^2
  constexpr Real variance(Real x) const { return x > black ? 1 + bend * (x - black) : 1; }
  constexpr Real value(Real x, Real sigma) const { return 2 * (x - black) / (1 + sigma); }
};

/// With p the proposals, and f the stabiliser:
///
///     out = x + layers(f(x), f'(x) (p_1 - x), f'(x) (p_2 - x), ...) / f'(x)
///
/// A cell's inputs are ordered by those planes, then channel, y and x; its outputs by channel, y and x.
struct Network {
  static constexpr int kMaxProposals = 2;
  /// Tile alignment in cells: a multiple of the coarsest layers' stride.
  static constexpr Index kPeriod = 4;

  std::vector<Layer> layers;
  Stabiliser<double> stabiliser;
  /// Whether a back end may hold the inner feature maps and weights in half precision.
  bool tolerates_half = false;

  int features_in(std::size_t number) const {
    return number == 0 ? layers[0].inputs : layers[number - 1].outputs;
  }
  /// Multiply-adds per pixel of a large image, with direct convolution.
  double multiply_adds() const;
};

/// A half-open interval along one axis, which may start below 0.
struct Span {
  Index begin = 0, end = 0;

  constexpr Index size() const { return end - begin; }
};

/// The receptive field of `last`: the span needed of each feature map.
std::vector<Span> spans_for(std::span<const Layer> layers, Span last);

/// Splits an axis of `pixels` into near-equal spans of about `max_cells` cells or fewer. The first span needs
/// the most of every feature map.
std::vector<Span> cut_into_cells(Index pixels, Index max_cells);

}  // namespace proxlens
