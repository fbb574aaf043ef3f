#pragma once

#include "model/model.hpp"

namespace proxlens {

/// A model as a `Smooth` problem in u, where x = u^2. That keeps x from being negative, and gives Poisson's
/// data term about the same curvature in bright parts as in faint ones.
class RootProblem {
 public:
  using Vector = Array;

  explicit RootProblem(const Model& model);

  /// A flat start, as Richardson-Lucy has.
  Array start() const;
  std::unique_ptr<Basis> basis(int count) const { return backend_.make_basis(model_.geometry.domain, count); }
  double evaluate(const Array& u, Array& gradient);
  void axpby(double a, const Array& x, double b, const Array& y, Array& out) const {
    backend_.axpby(a, x, b, y, out);
  }

 private:
  const Model& model_;
  Backend& backend_;
  std::unique_ptr<LinearOperator> blur_;
  std::unique_ptr<Regulariser> prior_;
  Array scratch_, blurred_;
};

}  // namespace proxlens
