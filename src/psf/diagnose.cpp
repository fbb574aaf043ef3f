#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <optional>
#include <span>

#include "core/statistics.hpp"
#include "psf/psf.hpp"

namespace proxlens {
namespace {

/// A smaller kernel is taken for a deliberate filter, and only its centre is checked.
constexpr Index kMinSize = 7;

/// The first and last rows and columns. Not the end planes: a widefield PSF's all have the same energy.
std::vector<double> border_taps(const Kernel& kernel, Index channel) {
  std::vector<double> border;
  const Extent& size = kernel.shape.size;
  for_each_position(size, [&](const Extent& at) {
    const auto at_end = [&](int axis) {
      return size[axis] > 1 && (at[axis] == 0 || at[axis] == size[axis] - 1);
    };
    if (at_end(kY) || at_end(kX)) border.push_back(kernel(channel, at));
  });
  return border;
}

/// Whether the taps are flat from the border inwards, as a pedestal is and a PSF's wings are not.
bool is_flat(const Kernel& kernel, Index channel, double border, double peak) {
  std::vector<double> inner;
  const Extent& size = kernel.shape.size;
  for_each_position(size, [&](const Extent& at) {
    const auto depth = [&](int axis) {
      return size[axis] > 1 ? std::min(at[axis], size[axis] - 1 - at[axis]) - size[axis] / 6 : Index{1};
    };
    if (std::min(depth(kY), depth(kX)) == 0) inner.push_back(kernel(channel, at));
  });
  return median(inner) - border < std::min(0.5 * border, 0.1 * (peak - border));
}

std::string off_centre_by(const Kernel& kernel, const std::array<double, 3>& shift) {
  const bool is_between_pixels = std::ranges::any_of(shift, [](double by) { return std::abs(by) == 0.5; });
  return fmt::format(
      "is off centre by {}{:.1f} rows and {:.1f} columns, which will move the result; {} so that its "
      "middle is at index size / 2",
      kernel.shape.depth() > 1 ? fmt::format("{:.1f} planes, ", shift[kZ]) : "", shift[kY], shift[kX],
      is_between_pixels ? "draw it at an odd size, or shift it by half a pixel," : "crop or shift it");
}

/// Camera shake has its peak and centroid anywhere along its path, so a kernel is off centre only if the
/// centre is outside the bulk of its energy and its bounding box is off centre too.
std::optional<std::string> check_centre(const Kernel& kernel, Index channel, double floor, double peak) {
  const Extent& size = kernel.shape.size;
  std::array<double, 3> first{}, second{};
  Extent low = size, high{-size[kZ], -size[kY], -size[kX]};
  double total = 0;
  for_each_position(size, [&](const Extent& at) {
    const double intensity = std::max(kernel(channel, at) - floor - 0.05 * (peak - floor), 0.0);
    if (intensity == 0) return;
    total += intensity;
    for (const int axis : {kZ, kY, kX}) {
      const Index offset = at[axis] - size[axis] / 2;
      low[axis] = std::min(low[axis], offset);
      high[axis] = std::max(high[axis], offset);
      first[axis] += intensity * offset;
      second[axis] += intensity * offset * offset;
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
  const bool off_centre = distance >= 1.5 && distance * distance >= variance && box_distance >= distance / 2;
  return off_centre ? std::optional(off_centre_by(kernel, shift)) : std::nullopt;
}

/// A point-symmetric PSF is centred on its centre of symmetry, however wide it is.
std::optional<std::string> check_symmetric_centre(const Kernel& kernel, Index channel, double peak) {
  Extent low = kernel.shape.size, high{};
  for_each_position(kernel.shape.size, [&](const Extent& at) {
    if (kernel(channel, at) < peak / 2) return;
    for (const int axis : {kZ, kY, kX}) {
      low[axis] = std::min(low[axis], at[axis]);
      high[axis] = std::max(high[axis], at[axis]);
    }
  });
  double difference = 0, intensity = 0;
  for_each_position(kernel.shape.size, [&](const Extent& at) {
    const Extent opposite{low[kZ] + high[kZ] - at[kZ], low[kY] + high[kY] - at[kY],
                          low[kX] + high[kX] - at[kX]};
    difference +=
        std::abs(kernel(channel, at) - (kernel.shape.contains(opposite) ? kernel(channel, opposite) : 0));
    intensity += std::abs(kernel(channel, at));
  });
  std::array<double, 3> shift{};
  for (const int axis : {kZ, kY, kX}) {
    const Index centre = kernel.shape.size[axis] / 2;
    shift[axis] = (low[axis] + high[axis]) / 2.0 - centre;
  }
  const double farthest = std::max({std::abs(shift[kZ]), std::abs(shift[kY]), std::abs(shift[kX])});
  // The box at half maximum is itself uncertain by half a pixel, so so small a shift needs a closer match.
  const double max_asymmetry = farthest >= 1 ? 0.15 : 0.03;
  return farthest > 0 && difference < max_asymmetry * intensity ? std::optional(off_centre_by(kernel, shift))
                                                                : std::nullopt;
}

/// Whether the origin is at index 0 along y and x, with the PSF wrapping around, as FFT code stores it.
bool is_fft_ordered(const Kernel& kernel, Index channel, double peak) {
  const Extent& size = kernel.shape.size;
  for (Index z = 0; z < size[kZ]; ++z) {
    const auto wraps = [&](const Extent& last, const Extent& middle) {
      return last == Extent{z, 0, 0} || kernel(channel, last) > 2 * kernel(channel, middle) + 0.01 * peak;
    };
    if (kernel(channel, {z, 0, 0}) > 0.9 * peak && size[kY] * size[kX] > 4 &&
        wraps({z, size[kY] - 1, 0}, {z, size[kY] / 2, 0}) &&
        wraps({z, 0, size[kX] - 1}, {z, 0, size[kX] / 2}))
      return true;
  }
  return false;
}

/// Whether the intensity decays from one peak, unlike a disk's or a motion path's.
bool is_peaked(const Kernel& kernel, Index channel, double peak, double border_max) {
  Index bright = 0, support = 0;
  for_each_position(kernel.shape.size, [&](const Extent& at) {
    bright += kernel(channel, at) > 0.9 * peak;
    support += kernel(channel, at) > 0.2 * border_max;
  });
  return support > kernel.shape.pixels() / 2 && bright < support / 3;
}

double peak_of(const Kernel& kernel, Index channel) {
  return std::ranges::max(
      std::span(kernel.taps).subspan(channel * kernel.shape.pixels(), kernel.shape.pixels()));
}

/// The level of a flat floor that holds over a tenth of the light; or 0.
double pedestal_of(const Kernel& kernel, Index channel) {
  if (std::max(kernel.shape.height(), kernel.shape.width()) < kMinSize) return 0;
  std::vector<double> border = border_taps(kernel, channel);
  const double floor = median(border), peak = peak_of(kernel, channel);
  return floor * kernel.shape.pixels() > 0.1 && floor < 0.9 * peak && is_flat(kernel, channel, floor, peak)
             ? floor
             : 0;
}

/// Whether next to none of the light is on the border.
bool is_compact(const Kernel& kernel, Index channel) {
  std::vector<double> border = border_taps(kernel, channel);
  return quantile(border, 0.95) < 0.1 * peak_of(kernel, channel);
}

std::vector<std::string> diagnose_channel(const Kernel& kernel, Index channel) {
  const Shape& shape = kernel.shape;
  const double peak = peak_of(kernel, channel);
  if (is_fft_ordered(kernel, channel, peak))
    return {
        "has its peak in the corners, as FFT code keeps it, and will scramble the result; centre it at index "
        "size / 2, as numpy.fft.fftshift does"};
  std::optional<std::string> off_centre = check_symmetric_centre(kernel, channel, peak);
  if (std::max(shape.height(), shape.width()) < kMinSize)
    return off_centre ? std::vector{*off_centre} : std::vector<std::string>();
  std::vector<double> border = border_taps(kernel, channel);
  const double floor = median(border), border_max = std::ranges::max(border);

  std::vector<std::string> findings;
  if (!off_centre) off_centre = check_centre(kernel, channel, floor, peak);
  if (off_centre) findings.push_back(*off_centre);
  if (!is_peaked(kernel, channel, peak, border_max) && floor > peak / 2) return findings;
  if (const double pedestal = pedestal_of(kernel, channel) * shape.pixels(); pedestal > 0) {
    findings.push_back(fmt::format(
        "stands on a pedestal that holds {:.0f}% of its light, which will leave halos; subtract its "
        "background, or measure it with `from_points`",
        100 * std::min(pedestal, 1.0)));
  } else if (border_max > 0.1 * peak && is_peaked(kernel, channel, peak, border_max)) {
    findings.push_back(
        fmt::format("is cut off: at its edge it is still {:.0f}% of its peak, which will cause "
                    "ringing; crop it wider",
                    100 * border_max / peak));
  }
  return findings;
}

}  // namespace

std::optional<Kernel> centred_from_corners(const Kernel& kernel) {
  const Shape& shape = kernel.shape;
  Kernel centred = kernel;
  for (Index c = 0; c < shape.channels; ++c) {
    if (!is_fft_ordered(kernel, c, peak_of(kernel, c))) return {};
    // Some code centres a volume's planes and wraps only within each.
    const bool wraps_in_z = kernel(c, {}) > 0.9 * peak_of(kernel, c);
    for_each_position(shape.size, [&](const Extent& at) {
      Extent to = at;
      for (int axis = wraps_in_z ? kZ : kY; axis <= kX; ++axis)
        to[axis] = (at[axis] + shape.size[axis] / 2) % shape.size[axis];
      centred.taps[shape.offset(c, to)] = kernel(c, at);
    });
    if (!is_compact(centred, c)) return {};
  }
  return centred;
}

std::optional<Kernel> without_pedestal(const Kernel& kernel) {
  Kernel bare = kernel;
  for (Index c = 0; c < kernel.shape.channels; ++c) {
    const double pedestal = pedestal_of(kernel, c);
    if (pedestal == 0) continue;
    // Clipping the pedestal's noise at zero would leave a pedestal, so what is within that noise goes.
    std::vector<double> border = border_taps(kernel, c);
    const double noise = 2 * (quantile(border, 0.93) - pedestal);
    for (double& tap : std::span(bare.taps).subspan(c * kernel.shape.pixels(), kernel.shape.pixels()))
      tap = tap - pedestal > noise ? tap - pedestal : 0;
    if (peak_of(bare, c) == 0 || !is_compact(bare, c)) return {};
  }
  if (bare.taps == kernel.taps) return {};
  normalise(bare);
  return bare;
}

std::vector<std::string> diagnose_psf(const Kernel& kernel, const std::string& name) {
  std::vector<std::string> findings;
  for (Index channel = 0; channel < kernel.shape.channels && findings.empty(); ++channel)
    findings = diagnose_channel(kernel, channel);
  for (std::string& finding : findings) finding.insert(0, name + " ");
  return findings;
}

}  // namespace proxlens
