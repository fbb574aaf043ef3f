#pragma once

#include <span>

#include "core/shape.hpp"

namespace proxlens {

/// Statistics over a whole frame, which each of its tiles must be given.
struct SampleStatistics {
  Index missing = 0;
  /// The largest magnitude, and how many samples have it as their value.
  float largest = 0;
  Index at_largest = 0;
  /// The largest weight, or 0 if there are none.
  float largest_weight = 0;
  bool has_negatives = false;

  static SampleStatistics of(std::span<const float> samples);
  void add(const SampleStatistics& other);

  bool operator==(const SampleStatistics&) const = default;
};

}  // namespace proxlens
