#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <optional>
#include <span>

#include "core/statistics.hpp"
#include "psf/psf.hpp"

namespace proxlens {
namespace {

/// Along a shorter axis, a kernel is a small filter that is meant as it stands.
constexpr Index kLeastSize = 7;

/// The taps of the first and last rows and columns. The end planes do not count, since a widefield PSF has as
/// much light in each plane as in any other.
std::vector<double> rim_of(const Kernel& kernel, Index channel) {
  std::vector<double> rim;
  const Extent& size = kernel.shape.size;
  for_each_position(size, [&](const Extent& at) {
    const auto at_end = [&](int axis) {
      return size[axis] > 1 && (at[axis] == 0 || at[axis] == size[axis] - 1);
    };
    if (at_end(kY) || at_end(kX)) rim.push_back(kernel(channel, at));
  });
  return rim;
}

/// Whether the taps are level from the rim to half way in, as a background is and wings are not.
bool is_level(const Kernel& kernel, Index channel, double rim, double peak) {
  std::vector<double> inner;
  const Extent& size = kernel.shape.size;
  for_each_position(size, [&](const Extent& at) {
    const auto depth = [&](int axis) {
      return size[axis] > 1 ? std::min(at[axis], size[axis] - 1 - at[axis]) - size[axis] / 6 : Index{1};
    };
    if (std::min(depth(kY), depth(kX)) == 0) inner.push_back(kernel(channel, at));
  });
  return median(inner) - rim < std::min(0.5 * rim, 0.1 * (peak - rim));
}

/// A camera's shake has its peak and its centroid anywhere along its path, so a kernel is off centre only if
/// the centre is outside the bulk of its light and the box round that light is off centre too.
std::optional<std::string> check_centre(const Kernel& kernel, Index channel, double floor, double peak) {
  const Extent& size = kernel.shape.size;
  std::array<double, 3> first{}, second{};
  Extent low = size, high{-size[kZ], -size[kY], -size[kX]};
  double total = 0;
  for_each_position(size, [&](const Extent& at) {
    const double light = std::max(kernel(channel, at) - floor - 0.05 * (peak - floor), 0.0);
    if (light == 0) return;
    total += light;
    for (const int axis : {kZ, kY, kX}) {
      const Index offset = at[axis] - size[axis] / 2;
      low[axis] = std::min(low[axis], offset);
      high[axis] = std::max(high[axis], offset);
      first[axis] += light * offset;
      second[axis] += light * offset * offset;
    }
  });
  if (total == 0) return std::nullopt;
  std::array<double, 3> shift{};
  double variance = 0;
  for (const int axis : {kZ, kY, kX}) {
    shift[axis] = first[axis] / total;
    variance += second[axis] / total - shift[axis] * shift[axis];
  }
  const double distance = std::hypot(shift[kZ], shift[kY], shift[kX]);
  const double box_distance = std::hypot(low[kZ] + high[kZ], low[kY] + high[kY], low[kX] + high[kX]) / 2;
  if (distance < 1.5 || distance * distance < variance || box_distance < distance / 2) return std::nullopt;
  return fmt::format(
      "the PSF is off centre by {}{:.1f} rows and {:.1f} columns, which will move the result; crop or shift "
      "it so "
      "that its middle is at index size / 2",
      size[kZ] > 1 ? fmt::format("{:.1f} planes, ", shift[kZ]) : "", shift[kY], shift[kX]);
}

/// Whether the light fades from one peak, and is not spread evenly over a shape or along a path.
bool is_peaked(const Kernel& kernel, Index channel, double peak, double rim_top) {
  Index bright = 0, lit = 0;
  for_each_position(kernel.shape.size, [&](const Extent& at) {
    bright += kernel(channel, at) > 0.9 * peak;
    lit += kernel(channel, at) > 0.2 * rim_top;
  });
  return lit > kernel.shape.pixels() / 2 && bright < lit / 3;
}

std::vector<std::string> diagnose_channel(const Kernel& kernel, Index channel) {
  const Shape& shape = kernel.shape;
  const double peak =
      std::ranges::max(std::span(kernel.taps).subspan(channel * shape.pixels(), shape.pixels()));
  std::vector<double> rim = rim_of(kernel, channel);
  const double floor = median(rim), rim_top = std::ranges::max(rim);

  std::vector<std::string> findings;
  if (const auto off_centre = check_centre(kernel, channel, floor, peak)) findings.push_back(*off_centre);
  if (!is_peaked(kernel, channel, peak, rim_top) && floor > peak / 2) return findings;
  const double pedestal = floor * shape.pixels();
  if (pedestal > 0.1 && floor < 0.9 * peak && is_level(kernel, channel, floor, peak)) {
    findings.push_back(fmt::format(
        "the PSF stands on a pedestal that holds {:.0f}% of its light, which will leave halos; subtract its "
        "background, or measure it with `proxlens psf --from-points`",
        100 * std::min(pedestal, 1.0)));
  } else if (rim_top > 0.1 * peak && is_peaked(kernel, channel, peak, rim_top)) {
    findings.push_back(
        fmt::format("the PSF is cut off: at its edge it is still {:.0f}% of its peak, which will cause "
                    "ringing; crop it wider",
                    100 * rim_top / peak));
  }
  return findings;
}

}  // namespace

std::vector<std::string> diagnose_psf(const Kernel& kernel) {
  if (std::max(kernel.shape.height(), kernel.shape.width()) < kLeastSize) return {};
  for (Index channel = 0; channel < kernel.shape.channels; ++channel)
    if (auto findings = diagnose_channel(kernel, channel); !findings.empty()) return findings;
  return {};
}

}  // namespace proxlens
