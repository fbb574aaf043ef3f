#include "estimate/border/zero_fill.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <set>

#include "core/statistics.hpp"
#include "estimate/crops.hpp"
#include "estimate/raster.hpp"

namespace proxlens {
namespace {

constexpr Index kWindow = 32;

/// One plane of a frame, summed over the channels.
struct PlaneReader {
  const ImageReader& reader;
  Index frame, z;

  const Shape& shape() const { return reader.frames().shape(); }
  bool is_zero(const Extent& at) const { return around(at, 1).values[0] == 0; }

  Raster around(const Extent& centre, Index side) const {
    const Window plane{frame, {z, 0, 0}, {1, shape().height(), shape().width()}};
    const Samples samples = reader.read(box_around(centre, {1, side, side}, plane)).samples;
    Raster sum(samples.view().shape.size);
    for_each_sample(samples.view().shape,
                    [&](Index c, const Extent& at) { sum[at] += samples.view()(c, at); });
    return sum;
  }
};

/// A place where the zeros end, on the line from a zero at the frame's edge to the opposite side.
std::optional<Extent> end_of_zeros(const PlaneReader& plane, const Extent& from) {
  constexpr int kStops = 16;
  const auto along = [&](double fraction) {
    Extent at{};
    for (const int axis : {kY, kX})
      at[axis] = from[axis] + std::lround(fraction * (plane.shape().size[axis] - 1 - 2 * from[axis]));
    return at;
  };
  int stop = 1;
  while (stop < kStops && plane.is_zero(along(1.0 * stop / kStops))) ++stop;
  if (stop == kStops) return std::nullopt;
  double zero = (stop - 1.0) / kStops, data = 1.0 * stop / kStops;
  while ((data - zero) * std::max(plane.shape().height(), plane.shape().width()) > 1) {
    const double middle = (zero + data) / 2;
    (plane.is_zero(along(middle)) ? zero : data) = middle;
  }
  return along(data);
}

/// The Chebyshev distance to the nearest zero, up to `limit`.
Index distance_to_zero(const Raster& window, const Extent& at, Index limit) {
  Index nearest = limit;
  for_each_near(window.shape, at, {0, limit, limit}, [&](const Extent& near) {
    if (window[near] == 0)
      nearest = std::min(nearest, std::max(std::abs(near[kY] - at[kY]), std::abs(near[kX] - at[kX])));
  });
  return nearest;
}

bool is_edge_of_fill(const Raster& window) {
  constexpr Index kNear = 2, kFar = 6;
  std::vector<float> near, far, curvatures;
  Index zeros = 0, isolated = 0;
  for_each_position(window.shape.size, [&](const Extent& at) {
    if (std::isnan(window[at])) return;
    Index alike = 0, neighbours = 0;
    for_each_near(window.shape, at, {0, 1, 1}, [&](const Extent& other) {
      ++neighbours;
      alike += (window[other] == 0) == (window[at] == 0);
    });
    zeros += window[at] == 0;
    isolated += 4 * alike <= neighbours;
    const Index distance = distance_to_zero(window, at, kFar);
    if (distance == kNear) near.push_back(std::abs(window[at]));
    if (distance == kFar) far.push_back(std::abs(window[at]));
    if (distance <= kNear || neighbours < 9) return;
    if (const float value = mixed_second_difference(window, at[kY], at[kX]); !std::isnan(value))
      curvatures.push_back(std::abs(value));
  });
  if (zeros < kWindow / 2 || isolated > 2 || near.empty() || far.empty() || curvatures.empty()) return false;
  const double noise = median(curvatures) / (6 * kMadPerSigma), level = median(far);
  return noise > 1e-3 * level && median(near) > 0.5 * level;
}

bool plane_has_zero_fill(const PlaneReader& plane) {
  const Index bottom = plane.shape().height() - 1, right = plane.shape().width() - 1;
  for (const Index y : {Index{0}, bottom / 2, bottom}) {
    for (const Index x : {Index{0}, right / 2, right}) {
      const bool on_edge = y == 0 || y == bottom || x == 0 || x == right;
      if (!on_edge || !plane.is_zero({0, y, x})) continue;
      if (const auto end = end_of_zeros(plane, {0, y, x});
          end && is_edge_of_fill(plane.around(*end, kWindow)))
        return true;
    }
  }
  return false;
}

}  // namespace

bool has_zero_fill(const ImageReader& reader, Index frame) {
  // Deskewing moves the outer planes the most.
  const Index last = reader.frames().shape().depth() - 1;
  return std::ranges::any_of(std::set{Index{0}, last / 2, last}, [&](Index z) {
    return plane_has_zero_fill({reader, frame, z});
  });
}

}  // namespace proxlens
