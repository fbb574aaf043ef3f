#pragma once

#include "model/model.hpp"

namespace proxlens {

/// A model as a `Composite`, for ISTA, FISTA and MFISTA: f is the data term and g the prior.
class ProximalProblem {
 public:
  /// x with a cached A x. A is linear, so an extrapolation carries A x along for free.
  struct Vector {
    Array x, blurred;
    bool has_blurred = false;
  };

  ProximalProblem(const Model& model, const NestedSolver& nested);

  Vector start();
  double lipschitz(bool backtracking);
  void forward_backward(Vector& y, double lipschitz, Vector& z);
  /// x = p_L(y) and y = x + momentum (x - the old x), in one pass.
  void forward_backward_extrapolate(Vector& y, double lipschitz, Vector& x, double momentum);
  bool majorises(Vector& y, double lipschitz, Vector& z);
  double stationarity(Vector& y, double lipschitz, Vector& z);
  void interpolate(Vector& x, double t, Vector& z, Vector& y);
  bool points_uphill(Vector& y, Vector& z, Vector& x);
  double objective(Vector& x);

 private:
  const Array& blurred(Vector& v);
  void step_from(Vector& y, double lipschitz, const ProxOutput& output);
  /// f'' at the image's mean level.
  double typical_curvature() const;

  const Model& model_;
  Backend& backend_;
  std::unique_ptr<LinearOperator> blur_;
  /// Null if lambda is 0.
  std::unique_ptr<Regulariser> prior_;
  Array scratch_, blurred_scratch_;
};

}  // namespace proxlens
