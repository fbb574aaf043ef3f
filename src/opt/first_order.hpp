#pragma once

#include "opt/method.hpp"

/// The papers' methods on terms given as functions. Each is a stepper of src/solvers on a problem made here.
namespace proxlens::opt {

/// g(x), where an indicator counts as 0.
inline double value_of(const Proximable& g, VectorView x) { return g.value ? g.value(x) : 0; }

/// |A|^2: as A states it, or by power iteration.
double squared_norm(const Operator& A);

/// A Lipschitz constant for f's gradient: the one that it states, or a secant's slope at x, which is no more.
double curvature_near(const Smooth& f, VectorView x);

/// f + g, as the steppers' `Composite`.
class DenseComposite {
 public:
  using Vector = opt::Vector;

  DenseComposite(Smooth f, Proximable g, VectorView start);

  Vector start() const { return start_; }
  double lipschitz(bool /*backtracking*/) const { return lipschitz_; }
  void forward_backward(const Vector& y, double L, Vector& z);
  bool majorises(const Vector& y, double L, const Vector& z) const;
  /// Relative to the first gradient map or to f's gradient, whichever is longer.
  double stationarity(const Vector& y, double L, const Vector& z);
  static void interpolate(const Vector& x, double t, const Vector& z, Vector& y);
  static bool uphill(const Vector& y, const Vector& z, const Vector& x);
  double objective(const Vector& x) const { return f_.value(x) + value_of(g_, x); }

 private:
  Smooth f_;
  Proximable g_;
  Vector start_;
  double lipschitz_;
  /// Of f, at the last y.
  Vector gradient_;
  std::optional<double> first_map_;
};

/// min f(x) + g(x) by one of `kPrimalMethods`; "auto" is "adaptive".
Method primal_method(std::string_view name, const Smooth& f, const Proximable& g, VectorView start);

/// min f(x) + g(A x) by one of `kDualMethods`, which are ISTA and FISTA on the dual problem
/// min f*(A^T y) + g*(-y). The iterate is y.
Method dual_ascent(std::string_view name, const StronglyConvex& f, const Proximable& g, const Operator& A,
                   VectorView start);

/// The same from y = 0, with the primal iterate x = argmax <x, A^T y> - f(x).
Method dual_method(std::string_view name, const StronglyConvex& f, const Proximable& g, const Operator& A);

/// min f(x) + sum g_i(x) by one of `kBlockMethods` or `kDualMethods`.
Method sum_method(std::string_view name, const StronglyConvex& f, std::vector<Proximable> g, Index size);

/// min J(x) with A x = b, through the augmented model J(x) + |x - centre|^2 / (2 tau) and one of
/// `kDualMethods`. The centre starts at 0, and moves to each solution of the model until that stays put, so
/// that the end does not depend on tau.
Method augmented_method(const Options& options, const Proximable& J, Operator A, VectorView b, double tau);

}  // namespace proxlens::opt
