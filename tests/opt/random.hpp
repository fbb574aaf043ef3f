#pragma once

#include <cmath>

#include "opt/dense.hpp"

namespace proxlens::opt {

/// Seeded data that is the same with every standard library.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  double uniform() {
    state_ = state_ * 6364136223846793005U + 1442695040888963407U;
    return (static_cast<double>(state_ >> 11) + 0.5) * 0x1p-53;
  }
  double normal() {
    const double radius = std::sqrt(-2 * std::log(uniform()));
    return radius * std::cos(6.283185307179586 * uniform());
  }
  Vector vector(Index size) {
    Vector x(size);
    for (double& entry : x) entry = normal();
    return x;
  }
  Matrix matrix(Index rows, Index columns) {
    Matrix A(rows, columns);
    A.entries = vector(rows * columns);
    return A;
  }

 private:
  std::uint64_t state_;
};

}  // namespace proxlens::opt
