#pragma once

#include <cmath>
#include <map>
#include <vector>

#include "core/shape.hpp"
#include "proxlens/report.hpp"

namespace proxlens::sky {

inline double distance(const Star& a, const Star& b) { return std::hypot(a.y - b.y, a.x - b.x); }

/// Finds the stars within a fixed radius of a place, by cell lists.
class Neighbours {
 public:
  explicit Neighbours(double radius) : radius_(radius) {}

  void add(const Star& star, Index number) {
    cells_[cell_of(star)].emplace_back(Star{star.x, star.y}, number);
  }

  /// The numbers that they were added under.
  std::vector<Index> of(const Star& star) const {
    std::vector<Index> numbers;
    const auto [row, column] = cell_of(star);
    for (Index y = row - 1; y <= row + 1; ++y)
      for (auto cell = cells_.lower_bound({y, column - 1}); cell != cells_.upper_bound({y, column + 1});
           ++cell)
        for (const auto& [other, number] : cell->second)
          if (distance(star, other) < radius_) numbers.push_back(number);
    return numbers;
  }

 private:
  using Cell = std::pair<Index, Index>;
  Cell cell_of(const Star& star) const {
    return {std::lround(star.y / radius_), std::lround(star.x / radius_)};
  }

  double radius_;
  std::map<Cell, std::vector<std::pair<Star, Index>>> cells_;
};

}  // namespace proxlens::sky
