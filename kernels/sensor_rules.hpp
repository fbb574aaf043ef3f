#pragma once

/// The per-sample rules by which a frame is prepared. The host and the GPU both compile this text.
///
/// `near(down, across)` gives the sample at an offset in its plane, mirrored where that would leave the
/// plane.

#include <algorithm>
#include <limits>

namespace proxlens {

/// A step from sample i of n, or the opposite one if that would leave the axis, or else none.
template <class Integer>
constexpr Integer mirrored_step(Integer i, Integer step, Integer n) {
  return i + step >= 0 && i + step < n ? step : i - step >= 0 && i - step < n ? -step : 0;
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

/// Whether a sample rises above each of its four neighbours by `least_rise`, and above their mean by `ratio`
/// times as much as that does above the ground further out.
template <class Near, class Real>
constexpr bool is_hot(const Near& near, Real least_rise, Real ratio) {
  const Real value = near(0, 0), above = near(-1, 0), below = near(1, 0), left = near(0, -1),
             right = near(0, 1);
  // A missing neighbour fails each comparison.
  if (!(value - above > least_rise && value - below > least_rise && value - left > least_rise &&
        value - right > least_rise))
    return false;
  const Real beside = (above + below + left + right) / 4;
  Real ground = std::numeric_limits<Real>::infinity();
  for (int corner = 0; corner < 4; ++corner)
    ground = std::min<Real>(ground, near(corner / 2 * 4 - 2, corner % 2 * 4 - 2));
  return value - beside > ratio * (beside - ground);
}

/// Whether a saturated sample lies between another and one below the `foot` of that axis, y or x. On the
/// plane's border both neighbours are one sample, and so it does not.
template <class Near, class Real>
constexpr bool is_hard_edge(const Near& near, Real top, Real foot_y, Real foot_x) {
  const auto falls = [&](Real before, Real after, Real foot) {
    return (before == top && after < foot) || (after == top && before < foot);
  };
  return near(0, 0) == top &&
         (falls(near(-1, 0), near(1, 0), foot_y) || falls(near(0, -1), near(0, 1), foot_x));
}

}  // namespace proxlens
