#include "io/adapters/error_weights.hpp"

#include <algorithm>
#include <cmath>
#include <span>

namespace proxlens::io {

void ErrorWeights::read(const Region& region, float* out) {
  errors_->read(region, out);
  for (float& value : std::span(out, sample_count(region.shape))) {
    const double variance = kind_ == ErrorImage::deviation ? double{value} * value : value;
    const auto weight = static_cast<float>(kind_ == ErrorImage::weight ? value : 1 / variance);
    value = value > 0 && std::isfinite(weight) ? weight : 0;
  }
}

bool ErrorWeights::is_filled_in() {
  constexpr Index kRows = 32;
  const std::vector<Index>& shape = layout().shape;
  std::vector<float> row(shape.back());
  Index weighted = 0;
  for (Index i = 0; i < kRows; ++i) {
    Region line = Region::whole(shape);
    for (std::size_t axis = 0; axis + 1 < shape.size(); ++axis) {
      line.start[axis] = (2 * i + 1) * shape[axis] / (2 * kRows);
      line.shape[axis] = 1;
    }
    read(line, row.data());
    weighted += std::ranges::count_if(row, [](float weight) { return weight > 0; });
  }
  return 10 * weighted > kRows * shape.back();
}

}  // namespace proxlens::io
