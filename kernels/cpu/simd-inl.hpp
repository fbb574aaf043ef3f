/// Vectors, and loops along one row.

#if defined(PROXLENS_SIMD_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PROXLENS_SIMD_INL
#undef PROXLENS_SIMD_INL
#else
#define PROXLENS_SIMD_INL
#endif

#include <hwy/highway.h>

#include <algorithm>
#include <array>

#include "kernels/cpu/rows.hpp"
#include "kernels/cpu/workers.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxlens::cpu::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using Tag = hn::CappedTag<float, kWidest>;
using Vec = hn::Vec<Tag>;
using Mask = hn::Mask<Tag>;
constexpr Index kLanes = hn::MaxLanes(Tag());

HWY_INLINE Vec splat(double value) { return hn::Set(Tag(), static_cast<float>(value)); }
HWY_INLINE Vec zero() { return hn::Zero(Tag()); }
HWY_INLINE Vec load(const float* from) { return hn::LoadU(Tag(), from); }
HWY_INLINE void store(Vec value, float* to) { hn::StoreU(value, Tag(), to); }
/// Prefetches into L2.
HWY_INLINE void prefetch(const float* from) { __builtin_prefetch(from, 0, 2); }

/// The lanes of the vector at x that lie before `end`.
HWY_INLINE Mask before(Index end, Index x) {
  return hn::FirstN(Tag(), std::clamp<Index>(end - x, 0, kLanes));
}

HWY_INLINE Vec clamp(Vec value, Vec low, Vec high) { return Min(Max(value, low), high); }
HWY_INLINE Vec soft(Vec value, Vec threshold) { return value - clamp(value, Neg(threshold), threshold); }

/// numerator / sqrt(value)
HWY_INLINE Vec over_sqrt(Vec numerator, Vec value) {
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_SSE4
  const Vec guess = ApproximateReciprocalSqrt(value);  // 12 bits or more, which one Newton step doubles
  return (splat(0.5) * numerator * guess) * NegMulAdd(value * guess, guess, splat(3));
#else
  return numerator / Sqrt(value);
#endif
}

/// Restores a row's zero padding after whole-vector stores.
HWY_INLINE void clear_tail(float* row, Index width) {
  if (const Index last = width & -kLanes; last < width)
    store(IfThenElseZero(before(width, last), load(row + last)), row + last);
}

/// row[x] = value(x), a vector at a time.
template <class Value>
HWY_INLINE void write_row(float* row, Index width, const Value& value) {
  for (Index x = 0; x < width; x += kLanes) store(value(x), row + x);
  clear_tail(row, width);
}

HWY_INLINE void copy_row(const float* from, Index width, float* row) {
  write_row(row, width, [=](Index x) PROXLENS_INLINE { return load(from + x); });
}

/// Shifts a row's stream of vectors right by one sample, starting with a zero.
class Delay {
 public:
  HWY_INLINE Delay() : rotated_(zero()) {}

  HWY_INLINE Vec operator()(Vec next) {
    const hn::RebindToSigned<Tag> lanes;
    const auto back = IndicesFromVec(Tag(), And(Iota(lanes, kLanes - 1), Set(lanes, kLanes - 1)));
    const Vec last = rotated_;
    rotated_ = TableLookupLanes(next, back);
    return IfThenElse(FirstN(Tag(), 1), last, rotated_);
  }

 private:
  Vec rotated_;
};

/// A `ProxOutput` as rows.
class ProxOutputRows {
 public:
  explicit ProxOutputRows(const ProxOutput& output)
      : x_(*output.x),
        extrapolated_(output.extrapolated ? Rows(*output.extrapolated) : Rows()),
        momentum_(output.momentum) {}

  template <class Value>
  HWY_INLINE void write(Index row, const Value& value) const {
    float* const out = x_[row];
    if (!extrapolated_) return write_row(out, x_.width(), value);
    const Vec momentum = splat(momentum_);
    write_row(extrapolated_[row], x_.width(), [=](Index x) PROXLENS_INLINE {
      const Vec z = value(x), old = load(out + x);
      store(z, out + x);
      return MulAdd(momentum, z - old, z);
    });
    clear_tail(out, x_.width());
  }

 private:
  Rows x_, extrapolated_;
  double momentum_;
};

/// A sum of float vectors, kept in double.
class Sum {
  using Wide = hn::CappedTag<double, (kLanes + 1) / 2>;

 public:
  // Not implicit, since GCC would compile that for the wrong instruction set.
  HWY_INLINE Sum() : low_(hn::Zero(Wide())), high_(low_) {}

  HWY_INLINE void add(Vec terms) {
#if HWY_TARGET == HWY_SCALAR
    low_ += PromoteTo(Wide(), terms);
#else
    low_ += PromoteTo(Wide(), LowerHalf(hn::Half<Tag>(), terms));
    high_ += PromoteTo(Wide(), UpperHalf(hn::Half<Tag>(), terms));
#endif
  }
  HWY_INLINE double total() const { return GetLane(SumOfLanes(Wide(), low_ + high_)); }

 private:
  hn::Vec<Wide> low_, high_;
};

/// The sum of term(x) along a row. The term of padding must be zero.
template <class Term>
HWY_INLINE double sum_row(Index width, const Term& term) {
  Sum sum;
  for (Index x = 0; x < width; x += kLanes) sum.add(term(x));
  return sum.total();
}

}  // namespace proxlens::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
