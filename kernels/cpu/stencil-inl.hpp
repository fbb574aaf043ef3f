/// The differences K of a `Penalty`, their adjoint and the dual step, a vector of pixels at a time.

#if defined(PROXLENS_STENCIL_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PROXLENS_STENCIL_INL
#undef PROXLENS_STENCIL_INL
#else
#define PROXLENS_STENCIL_INL
#endif

#include "kernels/cpu/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxlens::cpu::HWY_NAMESPACE {

/// One vector for each component of K. Wrapped so that GCC compiles its members for this instruction set.
template <int kCount>
struct Components {
  Vec at[kCount];
};

/// K around one row of pixels. Its taps are constants, so every loop over them unrolls into loads and
/// additions.
template <int kOrder, int kAxes>
class Stencil {
 public:
  static constexpr int kCount = component_count(kOrder, kAxes);
  static constexpr int kTaps = kOrder == 1 ? 2 : 4;
  using Values = Components<kCount>;

  /// Where a row's taps point.
  struct Reads {
    const float* at[kCount][kTaps];
  };

  /// For K x at (z, y). `cell(z, y)` gives the first channel's row of x, also just outside the array.
  template <class Cell>
  static HWY_INLINE Reads forward_reads(Index z, Index y, const Cell& cell) {
    return reads([&](int, const Extent& to)
                     PROXLENS_INLINE { return cell(z + to[kZ], y + to[kY]) + to[kX]; });
  }
  /// For K' p at (z, y). `component` counts the floats from one of p's components to the next.
  template <class Cell>
  static HWY_INLINE Reads adjoint_reads(Index z, Index y, Index component, const Cell& cell) {
    return reads([&](int i, const Extent& to)
                     PROXLENS_INLINE { return cell(z - to[kZ], y - to[kY]) + i * component - to[kX]; });
  }

  /// Component i, before its weight.
  static HWY_INLINE Vec sum(const Reads& reads, int i, Index x) {
    const auto pair = [&](int t)
                          PROXLENS_INLINE { return load(reads.at[i][t] + x) - load(reads.at[i][t + 1] + x); };
    if constexpr (kOrder == 1)
      return pair(0);
    else
      return pair(0) - pair(2);
  }

  /// The components' weights, times a factor.
  static HWY_INLINE Values weights(const Penalty& penalty, double factor) {
    Values values;
    PROXLENS_UNROLL for (int i = 0; i < kCount; ++i) values.at[i] =
        splat(factor * difference(kOrder, i).weight(penalty.axis_weights));
    return values;
  }

  /// start + K' p, scaled as the weights are.
  static HWY_INLINE Vec add_adjoint(Vec start, const Reads& reads, const Values& weights, Index x) {
    PROXLENS_UNROLL for (int i = 0; i < kCount; ++i) start = MulAdd(weights.at[i], sum(reads, i, x), start);
    return start;
  }

  /// Zeroes the components that reach outside a domain. Away from its edges that costs one branch.
  class Gate {
   public:
    HWY_INLINE Gate(const Shape& domain, Index z, Index y) : width_(domain.width()) {
      bool all = true;
      PROXLENS_UNROLL for (int i = 0; i < kCount; ++i) {
        const Difference d = difference(kOrder, i);
        open_[i] = z >= d.before(kZ) && z + d.after(kZ) < domain.depth() && y >= d.before(kY) &&
                   y + d.after(kY) < domain.height();
        all = all && open_[i];
      }
      clear_until_ = all ? width_ - kLanes : 0;
    }

    HWY_INLINE Values operator()(Values values, Index x) const {
      if (HWY_LIKELY(x < clear_until_ && (kOrder == 1 || x > 0))) return values;
      PROXLENS_UNROLL for (int i = 0; i < kCount; ++i) {
        const Difference d = difference(kOrder, i);
        const Mask inside = AndNot(before(d.before(kX), x), before(open_[i] ? width_ - d.after(kX) : 0, x));
        values.at[i] = IfThenElseZero(inside, values.at[i]);
      }
      return values;
    }

   private:
    Index width_, clear_until_;
    bool open_[kCount];
  };

 private:
  /// A first difference is a - b. A second one is the difference of two: (a - b) - (c - d).
  static constexpr Extent tap(int i, int t) {
    const Difference d = difference(kOrder, i);
    Extent to{};
    if (t % 2 == 0) ++to[d.first];
    if (kOrder == 2) to[d.second] += (t < 2) - (d.first == d.second);
    return to;
  }

  template <class Address>
  static HWY_INLINE Reads reads(const Address& address) {
    Reads result;
    PROXLENS_UNROLL for (int i = 0; i < kCount; ++i) {
      PROXLENS_UNROLL for (int t = 0; t < kTaps; ++t) result.at[i][t] = address(i, tap(i, t));
    }
    return result;
  }
};

/// Calls `visit.operator()<Stencil>()` with the stencil of this penalty on this shape.
template <class Visit>
auto with_stencil(const Penalty& penalty, const Shape& shape, const Visit& visit) {
  if (penalty.order == 1)
    return shape.axes() == 2 ? visit.template operator()<Stencil<1, 2>>()
                             : visit.template operator()<Stencil<1, 3>>();
  return shape.axes() == 2 ? visit.template operator()<Stencil<2, 2>>()
                           : visit.template operator()<Stencil<2, 3>>();
}

template <int kCount>
HWY_INLINE Vec add_squares(Vec sum, const Components<kCount>& values) {
  PROXLENS_UNROLL for (const Vec value : values.at) sum = MulAdd(value, value, sum);
  return sum;
}

/// A norm's dual step at one vector of pixels: the projection on a ball of radius `size`, or for the squared
/// norm a scaling by `size`. Channels lie `pitch` apart; `in(offset)` gives one's components, and may be
/// asked twice, and `out(offset, components)` takes them.
template <class In, class Out>
HWY_INLINE void dual_step(Norm norm, Vec size, Index x, Index channels, Index pitch, const In& in,
                          const Out& out) {
  const Index end = x + channels * pitch;
  auto values = in(x);
  Vec scale = size;
  if (HWY_LIKELY(norm == Norm::euclidean)) {
    Vec squares = add_squares(zero(), values);
    for (Index at = x + pitch; HWY_UNLIKELY(at < end); at += pitch) squares = add_squares(squares, in(at));
    scale = IfThenElse(squares > size * size, size * inverse_sqrt(squares), splat(1));
  }
  for (Index at = x;; values = in(at)) {
    PROXLENS_UNROLL for (Vec& value : values.at) value =
        norm == Norm::absolute ? clamp(value, Neg(size), size) : scale * value;
    out(at, values);
    if (HWY_LIKELY((at += pitch) == end)) break;
  }
}

}  // namespace proxlens::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
