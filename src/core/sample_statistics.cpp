#include "core/sample_statistics.hpp"

#include <algorithm>
#include <bit>

namespace proxlens {

// One trip through memory, in blocks. Comparing bits lets the loop vectorise.
SampleStatistics SampleStatistics::of(std::span<const float> samples) {
  constexpr std::int32_t kInfinity = 0x7f800000;
  constexpr std::size_t kBlock = 2048;
  SampleStatistics all;
  for (std::size_t first = 0; first < samples.size(); first += kBlock) {
    const auto block = samples.subspan(first, std::min(kBlock, samples.size() - first));
    std::int32_t most = 0, missing = 0, negative = 0;
    for (const float value : block) {
      const std::int32_t bits = std::bit_cast<std::int32_t>(value) & 0x7fffffff;
      missing += bits > kInfinity;
      negative += value < 0;
      most = std::max(most, bits & -std::int32_t{bits <= kInfinity});
    }
    const auto largest = std::bit_cast<float>(most);
    all.add({.missing = missing,
             .largest = largest,
             .at_largest = largest >= all.largest ? std::ranges::count(block, largest) : 0,
             .has_negatives = negative > 0});
  }
  return all;
}

void SampleStatistics::add(const SampleStatistics& other) {
  missing += other.missing;
  has_negatives = has_negatives || other.has_negatives;
  largest_weight = std::max(largest_weight, other.largest_weight);
  if (other.largest > largest) {
    largest = other.largest;
    at_largest = 0;
  }
  if (other.largest == largest) at_largest += other.at_largest;
}

}  // namespace proxlens
