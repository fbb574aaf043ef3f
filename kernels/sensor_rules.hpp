#pragma once

/// The per-sample rules by which a frame is prepared. The host and the GPU both compile this text.
///
/// `near(down, across)` gives the sample at an offset in its plane, mirrored where that would leave the
/// plane.

#include <algorithm>
#include <limits>

#include "core/shape.hpp"
#include "core/srgb.hpp"

namespace proxlens {

inline constexpr float kMissing = std::numeric_limits<float>::quiet_NaN();

/// What a sample x becomes, given the same sample of y and a number a.
enum class SampleMap {
  add,             ///< x + a
  subtract,        ///< x - y
  zero_negatives,  ///< 0 where x < 0
  zero_missing,    ///< 0 where y is missing
  hide_zero,       ///< missing where y is 0
  hide_nonzero,    ///< missing where y is not 0
  decode_srgb,     ///< with white at a
  encode_srgb,
};

PROXLENS_HOST_DEVICE inline float mapped(SampleMap formula, float x, float y, double a) {
  switch (formula) {
    case SampleMap::add: return static_cast<float>(x + a);
    case SampleMap::subtract: return x - y;
    case SampleMap::zero_negatives: return x < 0 ? 0 : x;
    case SampleMap::zero_missing: return std::isnan(y) ? 0 : x;
    case SampleMap::hide_zero: return y == 0 ? kMissing : x;
    case SampleMap::hide_nonzero: return y != 0 ? kMissing : x;
    case SampleMap::decode_srgb: return static_cast<float>(a) * srgb_to_linear(x / static_cast<float>(a));
    default: return static_cast<float>(a) * linear_to_srgb(x / static_cast<float>(a));
  }
}

/// x times `gain`, rounded and saturated to the levels from 0 to `top`; 0 if x is missing.
struct Quantised {
  constexpr Quantised(float x, float gain, float top) {
    const float value = x * gain + 0.5F, above_zero = value > 0 ? value : 0;
    level = static_cast<int>(above_zero < top ? above_zero : top);
    clipped = (value < 0) | (value >= top + 1);
  }

  int level = 0, clipped = 0;
};

/// A step from sample i of n, or the opposite one if that would leave the axis, or else none.
template <class Integer>
constexpr Integer mirrored_step(Integer i, Integer step, Integer n) {
  return i + step >= 0 && i + step < n ? step : i - step >= 0 && i - step < n ? -step : 0;
}

constexpr auto neighbours_of(const Strided<float>& samples, Index channel, const Extent& at) {
  return [&samples, channel, at](Index down, Index across) {
    return samples(channel, {at[kZ], at[kY] + mirrored_step(at[kY], down, samples.shape.height()),
                             at[kX] + mirrored_step(at[kX], across, samples.shape.width())});
  };
}

/// The noise level function of a `VarianceCurve` with at least one knot.
template <class Real>
constexpr Real variance_at(const Real* levels, const Real* variances, int knots, Real level) {
  if (knots == 1 || !(level > levels[0])) return variances[0];
  int after = 1;
  while (after < knots - 1 && levels[after] <= level) ++after;
  const Real along = (level - levels[after - 1]) / (levels[after] - levels[after - 1]);
  const Real variance = variances[after - 1] + along * (variances[after] - variances[after - 1]);
  return along > 1 ? std::max(variance, variances[after]) : variance;
}

/// A noise level function with at least one knot.
struct NoiseLevels {
  const double *levels, *variances;
  int knots;
  /// The variance of a typical sample.
  double typical;

  constexpr double variance(double level) const { return variance_at(levels, variances, knots, level); }
  /// The inverse-variance weight at a level, against the typical one. More than 1 in the dark would leave
  /// noise there, which every tone curve then stretches.
  constexpr float weight(double level) const {
    return static_cast<float>(std::clamp(typical / variance(level), 1e-3, 1.0));
  }
};

/// A hot pixel rises far above each of its four neighbours, and above their mean by `ratio` times as much as
/// that does above the ground further out.
struct HotPixelRule {
  NoiseLevels noise;
  double ratio;
  /// A rise over the sample above that is too small to be worth the whole test.
  float negligible_rise;

  constexpr bool may_be_hot(float value, float above) const { return value - above > negligible_rise; }
};

template <class Near>
PROXLENS_HOST_DEVICE bool is_hot(const Near& near, const HotPixelRule& rule) {
  constexpr double kSigmas = 6;
  if (!rule.may_be_hot(near(0, 0), near(-1, 0))) return false;
  const double value = near(0, 0), above = near(-1, 0), below = near(1, 0), left = near(0, -1),
               right = near(0, 1);
  // A missing neighbour fails each comparison.
  const auto rises_by = [&](double least) {
    return value - above > least && value - below > least && value - left > least && value - right > least;
  };
  if (!rises_by(0) || !rises_by(kSigmas * std::sqrt(rule.noise.variance(value)))) return false;
  const double beside = (above + below + left + right) / 4;
  double ground = std::numeric_limits<double>::infinity();
  for (int corner = 0; corner < 4; ++corner)
    ground = std::min<double>(ground, near(corner / 2 * 4 - 2, corner % 2 * 4 - 2));
  if (!(value - beside > rule.ratio * (beside - ground))) return false;
  // A fine pattern's peak is not alone: two pixels away, on both sides, the samples swing as much.
  double least = beside, most = beside;
  for (int line = 0; line < 4; ++line) {
    const int down = line < 3 ? 2 : 0, across = line < 3 ? 2 * line - 2 : 2;
    const double lower = std::min<double>(near(down, across), near(-down, -across));
    least = std::min(least, lower);
    most = std::max(most, lower);
  }
  return value - beside > 2 * (most - least);
}

/// A hard edge is a sample at `top` that lies between another and one below the foot of that axis. On the
/// plane's border both neighbours are one sample, and so it does not.
struct HardEdgeRule {
  /// How far the rim of a highlight reaches from a hard edge.
  static constexpr int kRim = 2;

  float top, foot_y, foot_x;
};

template <class Near>
constexpr bool is_hard_edge(const Near& near, const HardEdgeRule& rule) {
  const auto falls = [&](float before, float after, float foot) {
    return (before == rule.top && after < foot) || (after == rule.top && before < foot);
  };
  return near(0, 0) == rule.top &&
         (falls(near(-1, 0), near(1, 0), rule.foot_y) || falls(near(0, -1), near(0, 1), rule.foot_x));
}

/// Two levels of a pyramid. A coarse sample covers 2 x 2 x 2 fine ones, from -`phase` on.
struct PyramidStep {
  Strided<float> fine, coarse;
  Extent phase;
  /// The mean of no samples.
  float empty;
};

/// Sets a coarse sample to the mean of those that it covers and that are not missing.
struct Restriction : PyramidStep {
  PROXLENS_HOST_DEVICE void operator()(Index channel, const Extent& at) const {
    constexpr int kCovered = 8;  // dividing by it first keeps the sum finite
    float sum = 0, count = 0;
    for (int i = 0; i < kCovered; ++i) {
      const Extent own{2 * at[kZ] + (i >> 2) - phase[kZ], 2 * at[kY] + (i >> 1 & 1) - phase[kY],
                       2 * at[kX] + (i & 1) - phase[kX]};
      if (!fine.shape.contains(own) || std::isnan(fine(channel, own))) continue;
      sum += fine(channel, own) / kCovered;
      ++count;
    }
    coarse(channel, at) = count > 0 ? sum / count * kCovered : empty;
  }
};

/// Gives a fine sample, if it is missing, the coarse one's value.
struct Prolongation : PyramidStep {
  PROXLENS_HOST_DEVICE void operator()(Index channel, const Extent& at) const {
    if (float& sample = fine(channel, at); std::isnan(sample))
      sample =
          coarse(channel, {(at[kZ] + phase[kZ]) >> 1, (at[kY] + phase[kY]) >> 1, (at[kX] + phase[kX]) >> 1});
  }
};

struct Filling {
  constexpr void operator()(Index channel, const Extent& at) const { samples(channel, at) = value; }

  Strided<float> samples;
  float value;
};

struct Copying {
  constexpr void operator()(Index channel, const Extent& at) const {
    to(channel, at) = factor * from(channel, at);
  }

  Strided<const float> from;
  Strided<float> to;
  float factor = 1;
};

/// Is called for one channel, which gets the mean of all of `from`'s.
struct ChannelMean {
  constexpr void operator()(Index channel, const Extent& at) const {
    float sum = 0;
    for (Index c = 0; c < from.shape.channels; ++c) sum += from(c, at);
    to(channel, at) = sum / static_cast<float>(from.shape.channels);
  }

  Strided<const float> from;
  Strided<float> to;
};

}  // namespace proxlens
