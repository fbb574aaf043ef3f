#pragma once

#include <optional>

#include "kernels/backend.hpp"

namespace proxlens {

/// lambda R(x), and the range of x.
struct PriorTerm {
  Prior kind = Prior::tv;
  double lambda = 0;
  Range range;
  int levels = 3;
  std::array<double, 3> axis_weights{1, 1, 1};

  /// R as a norm of differences, for the priors that are one.
  std::optional<Penalty> penalty() const;
};

/// One problem, minimise misfit(A x, b) + lambda R(x), with its data on a back end. The data should be scaled
/// so that their largest magnitude is about 1.
struct Model {
  Backend& backend;
  BlurGeometry geometry;
  Kernel kernel;
  PriorTerm prior;
  NoiseModel noise_model = NoiseModel::gaussian;
  /// b, with NaN where it is missing.
  Array observed;
  /// May be empty.
  Array background;
  /// b less the background, with its gaps filled; or empty if that is just b.
  Array cleaned;
  /// Where b saturates.
  double ceiling = std::numeric_limits<double>::infinity();
  /// A bound on the result that is no part of the problem.
  double result_ceiling = std::numeric_limits<double>::infinity();
  /// The standard deviation and the mean of the whole image, against which steps and changes are sized.
  double contrast = 1, level = 1;
  /// The start and size of a box in the frame. If given, ADMM measures its steps there alone.
  std::optional<std::pair<Extent, Extent>> core;

  Misfit misfit() const { return {&observed, background ? &background : nullptr, noise_model, ceiling}; }
  /// The first guess at A x.
  const Array& guess() const { return cleaned ? cleaned : observed; }
  /// x_0: the guess, extended by its edge to x's size and clipped to the range.
  Array start() const;
  /// The root mean square of a change in x with this norm, as a share of the contrast.
  double relative(double norm) const;
};

Array filled(Backend& backend, const Shape& shape, float value);

}  // namespace proxlens
