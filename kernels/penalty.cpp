#include "kernels/penalty.hpp"

#include <cmath>

namespace proxlens {

std::vector<double> difference_spectrum(Index n, double weight) {
  std::vector<double> spectrum(n);
  for (Index k = 0; k < n; ++k) spectrum[k] = std::pow(2 * weight * std::sin(std::numbers::pi * k / n), 2);
  return spectrum;
}

}  // namespace proxlens
