#pragma once

/// A convolutional network that corrects a grey or colour picture, given proposals for it.
///
/// It sees the picture in cells of 2 x 2 pixels, mirrored beyond its edges without end. So no layer is
/// padded, and any window of the result can be made alone. Its features are numbered: 0 is the input, and
/// i + 1 the output of layer i.

#include <algorithm>
#include <functional>
#include <span>
#include <vector>

#include "core/shape.hpp"

namespace proxlens {

/// out = activation(weights in + biases) + the features `skip`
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
  /// 0 for none.
  int skip = 0;
  /// By i, j, input and output. They are made when a back end asks, so that sizing a tile costs nothing.
  std::function<std::vector<float>()> weights;
  std::vector<float> biases;

  int side() const { return kind == convolve ? 3 : 2; }
  Index weight_count() const { return Index{side()} * side() * inputs * outputs; }
};

/// f(x) = 2 (x - black) / (1 + spread(x)), whose slope is 1 / spread(x). So it evens out noise whose
/// deviation grows as that does. With no `bend` it is straight.
template <class Real>
struct Stabiliser {
  Real black = 0, bend = 0;

  /// spread(x)^2
  constexpr Real variance(Real x) const { return x > black ? 1 + bend * (x - black) : 1; }
  constexpr Real value(Real x, Real spread) const { return 2 * (x - black) / (1 + spread); }
};

/// With p the proposals, and f the stabiliser:
///
///     out = x + layers(f(x), f'(x) (p_1 - x), f'(x) (p_2 - x), ...) / f'(x)
///
/// A cell's inputs go by those planes, then by channel, y and x; and its outputs by channel, y and x.
struct Network {
  static constexpr int kMostProposals = 2;
  /// In cells: the period of the coarsest layers divides it.
  static constexpr Index kPeriod = 4;

  std::vector<Layer> layers;
  Stabiliser<double> stabiliser;

  int features_in(std::size_t number) const {
    return number == 0 ? layers[0].inputs : layers[number - 1].outputs;
  }
  /// For one pixel of a large picture, by the formulas above.
  double multiply_adds() const;
};

/// Some positions along one axis, which may lie before 0.
struct Span {
  Index begin = 0, end = 0;

  constexpr Index size() const { return end - begin; }
};

/// What must be made of each of the features, by their number, to have this much of the last.
std::vector<Span> spans_for(std::span<const Layer> layers, Span last);

/// Cuts the cells of an axis of so many pixels into even pieces of about `most` or fewer. None needs more of
/// any feature than the first does.
std::vector<Span> cut_into_cells(Index pixels, Index most);

/// The pixel that a position shows: c b a | a b c.
template <class Integer>
constexpr Integer mirrored(Integer i, Integer n) {
  const Integer folded = (i < 0 ? -1 - i : i) % (2 * n);
  return folded < n ? folded : 2 * n - 1 - folded;
}

}  // namespace proxlens
