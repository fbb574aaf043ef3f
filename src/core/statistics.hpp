#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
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

/// The item that has half of the weight before it, by `value`. It sorts them, and there must be one at least.
template <class Item>
const Item& weighted_median(std::vector<Item>& items, const auto& value, const auto& weight) {
  std::ranges::sort(items, {}, value);
  double left = 0;
  for (const Item& item : items) left += std::invoke(weight, item) / 2;
  for (const Item& item : items) {
    left -= std::invoke(weight, item);
    if (left <= 0) return item;
  }
  return items.back();
}

}  // namespace proxlens
