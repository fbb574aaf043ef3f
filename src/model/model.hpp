#pragma once

#include <optional>

#include "model/prior.hpp"
#include "operators/psf_field.hpp"

namespace proxlens {

/// One problem, minimise data term(A x, b) + lambda R(x), with its data on a back end. The data should be
/// scaled so that their largest magnitude is about 1.
struct Model {
  Backend& backend;
  BlurGeometry geometry;
  PsfField psf;
  PriorTerm prior;
  NoiseModel noise_model = NoiseModel::gaussian;
  /// b, with NaN where it is missing.
  Array observed;
  /// The background and the data term's weights; each may be empty.
  Array background, weights;

  double largest_weight = 1;
  /// b less the background, with its gaps filled; or empty if that is just b.
  Array cleaned;
  /// Where b saturates.
  double ceiling = std::numeric_limits<double>::infinity();

  double huber_delta = std::numeric_limits<double>::infinity();
  /// A bound on the result that is no part of the problem.
  double result_ceiling = std::numeric_limits<double>::infinity();
  /// The standard deviation and the mean of the whole image, against which iterations and changes are sized.
  double contrast = 1, level = 1;
  /// A box in the frame. If given, ADMM measures its iterations there alone.
  std::optional<Window> measured_box;

  /// The forward model A.
  std::unique_ptr<LinearOperator> blur() const { return psf.blur(backend, geometry); }
  DataTerm data_term() const {
    return {&observed, background ? &background : nullptr, noise_model,
            ceiling,   weights ? &weights : nullptr,       huber_delta};
  }
  /// R on x's domain.
  std::unique_ptr<Regulariser> regulariser(const std::optional<NestedSolver>& nested) const {
    return prior.kind->regulariser(backend, geometry.domain, prior, nested);
  }
  /// The initial guess at A x.
  const Array& guess() const { return cleaned ? cleaned : observed; }
  /// x_0: the guess, extended by its edge to x's size and clipped to the range.
  Array start() const;
  /// The root mean square of a change in x with this norm, as a share of the contrast.
  double relative(double norm) const;
};

Array filled(Backend& backend, const Shape& shape, float value);

}  // namespace proxlens
