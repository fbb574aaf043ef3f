#pragma once

#include <cmath>

namespace proxlens {

/// FISTA's momentum (Nesterov, 1983; Beck and Teboulle, 2009):
/// t_1 = 1, t_{k+1} = (1 + sqrt(1 + 4 t_k^2)) / 2.
class Momentum {
 public:
  /// Advances to t_{k+1} and returns the momentum coefficient (t_k - 1) / t_{k+1}.
  double advance() {
    previous_t_ = t_;
    t_ = (1 + std::sqrt(1 + 4 * t_ * t_)) / 2;
    return (previous_t_ - 1) / t_;
  }
  /// t_k / t_{k+1} of the last advance.
  double ratio() const { return previous_t_ / t_; }
  void restart() { *this = {}; }

 private:
  double previous_t_ = 1;
  double t_ = 1;
};

}  // namespace proxlens
