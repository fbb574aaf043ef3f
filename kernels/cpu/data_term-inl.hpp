#if defined(PROXLENS_DATA_TERM_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PROXLENS_DATA_TERM_INL
#undef PROXLENS_DATA_TERM_INL
#else
#define PROXLENS_DATA_TERM_INL
#endif

#include <hwy/contrib/math/math-inl.h>

#include "kernels/cpu/srgb-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxlens::cpu::HWY_NAMESPACE {

/// One row of a `DataTerm`. Each function takes a position and the vector of A x there.
class DataTermRow {
 public:
  DataTermRow(const DataTerm& data_term, Index row)
      : observed_(Rows(*data_term.observed)[row]),
        background_(data_term.background ? Rows(*data_term.background)[row] : nullptr),
        weights_(data_term.weights ? Rows(*data_term.weights)[row] : nullptr),
        ceiling_(static_cast<float>(data_term.ceiling)),
        huber_delta_(static_cast<float>(data_term.huber_delta)),
        poisson_(data_term.model == NoiseModel::poisson) {}

  HWY_INLINE Vec value(Index x, Vec blurred) const {
    const Vec b = load(observed_ + x), m = blurred + background(x), residual = m - b;
    if (!poisson_) {
      const Vec clamped_residual = clamp_magnitude(residual, splat(huber_delta_) / weighted(x, splat(1)));
      return IfThenElseZero(
          is_active(b, m), weighted(x, clamped_residual * NegMulAdd(splat(0.5), clamped_residual, residual)));
    }
    // Near m = b the two terms cancel, so the logarithm is taken of the small difference itself.
    const Vec floor = floored(m, b), fraction = (floor - b) / b;
    const Vec logarithm =
        IfThenElse(Abs(fraction) < splat(0.5), Log1p(Tag(), fraction), Log(Tag(), floor / b));
    return IfThenElseZero(is_active(b, m), residual - IfThenElseZero(b > zero(), b * logarithm));
  }

  /// Writes f' of a whole row of A x, which `out` may be.
  HWY_INLINE void write_derivative(const float* blurred, Index width, float* out) const {
    write_row(out, width, [=, *this](Index x) PROXLENS_INLINE {
      const Vec b = load(observed_ + x), m = load(blurred + x) + background(x);
      return IfThenElseZero(is_active(b, m), poisson_
                                                 ? splat(1) - IfThenElseZero(b > zero(), b / floored(m, b))
                                                 : clamp_magnitude(weighted(x, m - b), splat(huber_delta_)));
    });
  }

  /// c change^2
  HWY_INLINE Vec curvature(Index x, Vec blurred, Vec change) const {
    const Vec b = load(observed_ + x);
    if (!poisson_) return IfThenZeroElse(IsNaN(b), weighted(x, change * change));
    const Vec fraction = change / floored(blurred + background(x) + Min(change, zero()), b);
    return IfThenElseZero(b > zero(), b * fraction * fraction);
  }

  /// Adds to each field of `BlockSums`.
  HWY_INLINE void add_to(Vec (&sums)[BlockSums::kFields], Index x, Vec blurred, const BlockSums& how) const {
    const Vec b = load(observed_ + x), m = blurred + background(x), one = splat(1);
    const auto compared = [&](Vec value) PROXLENS_INLINE {
      return how.srgb_white > 0 ? srgb_to_linear(value * splat(1 / how.srgb_white)) : value;
    };
    const Vec light = compared(b), r = light - compared(m);
    const Vec censored = IfThenElseZero(b == splat(how.high), one) - IfThenElseZero(b == splat(how.low), one);
    const Vec terms[] = {one, light, r, r * r, censored, weighted(x, (b - m) * (b - m))};
    PROXLENS_UNROLL for (int field = 0; field < BlockSums::kFields; ++field) sums[field] +=
        IfThenElseZero(is_active(b, m), terms[field]);
  }

  /// ADMM's scaled multiplier s - prox(s), for step size 1 / rho; `fraction` is 1 / (1 + rho).
  HWY_INLINE Vec multiplier(Index x, Vec s, Vec step, Vec fraction) const {
    const Vec b = load(observed_ + x), m = s + background(x);
    if (!poisson_) {
      if (weights_) fraction = weighted(x, step) / (splat(1) + weighted(x, step));
      return IfThenElseZero(is_active(b, m), clamp_magnitude(fraction * (m - b), splat(huber_delta_) * step));
    }
    // The root of z^2 - 2 half z - b step, in whichever form does not cancel.
    const Vec half = splat(0.5) * (m - step), product = b * step;
    const Vec sum = Sqrt(MulAdd(half, half, product)) + Abs(half);
    return IfThenElseZero(is_active(b, m), m - IfThenElse(half < zero(), product / sum, sum));
  }

 private:
  HWY_INLINE Vec background(Index x) const { return background_ ? load(background_ + x) : zero(); }
  HWY_INLINE Vec weighted(Index x, Vec value) const { return weights_ ? load(weights_ + x) * value : value; }
  /// Lanes that contribute to the data term. Both comparisons fail for NaN.
  HWY_INLINE Mask is_active(Vec b, Vec m) const { return Or(b < splat(ceiling_), m < b); }
  static HWY_INLINE Vec clamp_magnitude(Vec value, Vec limit) { return clamp(value, Neg(limit), limit); }
  static HWY_INLINE Vec floored(Vec m, Vec b) { return Max(m, splat(DataTerm::kPoissonFloor) * b); }

  const float* observed_;
  const float* background_;
  const float* weights_;
  float ceiling_, huber_delta_;
  bool poisson_;
};

}  // namespace proxlens::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
