#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

namespace proxlens {

/// The value that this share of the others lies below. It reorders them, and there must be one at least.
template <class Float>
Float quantile(std::vector<Float>& values, double share) {
  const auto nth = values.begin() + std::lround(share * (std::ssize(values) - 1));
  std::nth_element(values.begin(), nth, values.end());
  return *nth;
}

template <class Float>
Float median(std::vector<Float>& values) {
  return quantile(values, 0.5);
}

}  // namespace proxlens
