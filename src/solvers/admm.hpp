#pragma once

#include <concepts>

#include "solvers/run.hpp"

namespace proxlens {

/// Minimise a sum of terms g_i(M_i x), each of which has a prox.
template <class P>
concept Split = requires(P problem) {
  /// (relaxation): with m_i = z_i + relaxation (M_i x - z_i), z_i = prox_{g_i / rho_i}(m_i + u_i); u_i += m_i
  /// - z_i
  problem.update_splits(1.0);
  /// (measure): x = argmin sum of rho_i |M_i x - z_i + u_i|^2. If asked, returns how far x moved.
  { problem.solve_for_x(true) } -> std::convertible_to<double>;
};

/// The alternating direction method of multipliers, over-relaxed.
template <Split P>
class Admm {
 public:
  explicit Admm(P& problem) : problem_(problem) {}

  double step(bool measure) {
    problem_.update_splits(relaxation_);
    relaxation_ = kRelaxation;
    return problem_.solve_for_x(measure);
  }

 private:
  /// Anything below 2 converges; this is about the fastest.
  static constexpr double kRelaxation = 1.8;

  P& problem_;
  /// There is no x before the first step, so the splits stay as the problem set them.
  double relaxation_ = 0;
};

}  // namespace proxlens
