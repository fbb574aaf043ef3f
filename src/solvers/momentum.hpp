#pragma once

#include <cmath>

namespace proxlens {

/// Beck and Teboulle's sequence t_1 = 1, t_{k+1} = (1 + sqrt(1 + 4 t_k^2)) / 2.
class Momentum {
 public:
  /// Moves on to t_{k+1} and returns (t_k - 1) / t_{k+1}, the weight of the last move.
  double advance() {
    before_ = t_;
    t_ = (1 + std::sqrt(1 + 4 * t_ * t_)) / 2;
    return (before_ - 1) / t_;
  }
  /// t_k / t_{k+1} of the last advance.
  double ratio() const { return before_ / t_; }
  void restart() { *this = {}; }

 private:
  double before_ = 1;
  double t_ = 1;
};

}  // namespace proxlens
