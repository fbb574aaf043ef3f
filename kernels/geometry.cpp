#include "kernels/geometry.hpp"

#include <algorithm>
#include <numeric>

#include "core/dft.hpp"

namespace proxlens {

void AxisMatrix::add(Index column, double weight) {
  const auto same = std::ranges::find(entries.begin() + starts.back(), entries.end(), column, &Entry::column);
  if (same == entries.end()) return entries.push_back({column, weight});
  same->weight += weight;
}

AxisMatrix AxisMatrix::transposed() const {
  AxisMatrix result{rows(), std::vector<Index>(columns + 1), entries};
  for (const Entry& entry : entries) ++result.starts[entry.column + 1];
  std::partial_sum(result.starts.begin(), result.starts.end(), result.starts.begin());
  std::vector<Index> next = result.starts;
  for (Index i = 0; i < rows(); ++i)
    for (const Entry& entry : row(i)) result.entries[next[entry.column]++] = {i, entry.weight};
  return result;
}

SeparableMap transposed(const SeparableMap& map) {
  return {map[kZ].transposed(), map[kY].transposed(), map[kX].transposed()};
}

SeparableMap shift_map(const Extent& in, const Extent& out, const Extent& shift) {
  SeparableMap map;
  for (const int axis : {kZ, kY, kX}) {
    map[axis].columns = in[axis];
    for (Index i = 0; i < out[axis]; ++i) {
      map[axis].add(std::clamp<Index>(i + shift[axis], 0, in[axis] - 1), 1);
      map[axis].end_row();
    }
  }
  return map;
}

std::optional<Factors> separated(const Kernel& kernel) {
  Factors factors;
  for (const int axis : {kZ, kY, kX}) factors[axis].resize(kernel.shape.size[axis]);
  for_each_position(kernel.shape.size, [&](const Extent& at) {
    for (const int axis : {kZ, kY, kX}) factors[axis][at[axis]] += kernel(0, at);
  });
  double error = 0;
  for_each_position(kernel.shape.size, [&](const Extent& at) {
    error += std::abs(kernel(0, at) - factors[kZ][at[kZ]] * factors[kY][at[kY]] * factors[kX][at[kX]]);
  });
  return error <= 1e-7 ? std::optional(factors) : std::nullopt;
}

BlurGeometry::BlurGeometry(const Shape& image, const Extent& kernel_size, Boundary edge)
    : boundary(edge), domain(image), range(image), grid(image) {
  for (const int axis : {kZ, kY, kX}) {
    const Index reach = kernel_size[axis] - 1;
    const Index n = image.size[axis];
    const bool wraps_already = boundary == Boundary::periodic && reach < n && fast_size(n) == n;
    grid.size[axis] = wraps_already ? n : fast_size(n + reach);
    if (boundary == Boundary::unknown) {
      domain.size[axis] += reach;
      frame[axis] = reach / 2;
    } else {
      margin[axis] = reach / 2;
    }
    anchor[axis] = reach - margin[axis];
  }
}

BlurGeometry BlurGeometry::narrow(const Shape& image, const Extent& kernel_size, const Extent& beyond) {
  Shape domain = image;
  Extent frame, anchor;
  for (const int axis : {kZ, kY, kX}) {
    const Index before = (kernel_size[axis] - 1) / 2, after = kernel_size[axis] / 2;
    frame[axis] = std::min(before, beyond[axis]);
    domain.size[axis] += frame[axis] + std::min(after, beyond[axis]);
    anchor[axis] = frame[axis] + after;
  }
  BlurGeometry geometry = zero_padded(domain, image.size, kernel_size, anchor);
  geometry.frame = frame;
  return geometry;
}

BlurGeometry BlurGeometry::zero_padded(const Shape& domain, const Extent& range, const Extent& kernel_size,
                                       const Extent& anchor) {
  BlurGeometry geometry(domain, kernel_size, Boundary::zero);
  geometry.range.size = range;
  geometry.anchor = anchor;
  for (const int axis : {kZ, kY, kX}) {
    geometry.margin[axis] = kernel_size[axis] - 1 - anchor[axis];
    geometry.grid.size[axis] = fast_size(
        std::max({domain.size[axis] + geometry.margin[axis], range[axis] + anchor[axis], kernel_size[axis]}));
  }
  return geometry;
}

Index BlurGeometry::source(int axis, Index position) const {
  const Index i = position < grid.size[axis] - margin[axis] ? position : position - grid.size[axis];
  return boundary_source(i, domain.size[axis], boundary);
}

SeparableMap BlurGeometry::extension() const {
  SeparableMap map;
  for (const int axis : {kZ, kY, kX}) {
    map[axis].columns = domain.size[axis];
    for (Index position = 0; position < grid.size[axis]; ++position) {
      if (const Index from = source(axis, position); from >= 0) map[axis].add(from, 1);
      map[axis].end_row();
    }
  }
  return map;
}

}  // namespace proxlens
