#pragma once

#include "model/model.hpp"

namespace proxlens {

/// ADMM's data term for an A that the FFT does not diagonalise, by linearised ADMM (Zhang, Burger and Osher,
/// 2011). The x-update gains the proximal term rho |x - x_k|^2_P / 2, with P = H'H + ridge I - A'A, which
/// cancels A'A and leaves the splitting's own circulant H. An iteration so takes one A and one A', where
/// conjugate gradients would take several and converge no sooner.
///
/// It converges if P is positive. The ridge is raised whenever a step shows that it is not.
class LinearisedTerm {
 public:
  /// The splitting must have solved for the first x.
  LinearisedTerm(const Model& model, Splitting& splitting);

  /// Takes the place of `Splitting::update_data`, and writes the rest of its contribution to `rhs`.
  void update(Splitting::Weight weight, double relaxation, Array& rhs);
  /// The x-update must add rho times this to its diagonal.
  double ridge() const { return ridge_; }

 private:
  /// x, A x and H x.
  struct Iterate {
    Array x, blurred, enveloped;
  };

  Iterate make_iterate() const;
  void backtrack();

  const Model& model_;
  Backend& backend_;
  Splitting& splitting_;
  std::unique_ptr<LinearOperator> blur_;
  std::unique_ptr<Remap> crop_, pad_;
  Array state_;
  Iterate now_, before_;
  double ridge_ = 0;
  bool has_moved_ = false;
};

}  // namespace proxlens
