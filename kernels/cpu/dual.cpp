/// (Fast) gradient projection on a penalty's dual, with temporal blocking: several iterations per sweep.

#include "kernels/cpu/targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/dual.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/passes-inl.hpp"
#include "kernels/cpu/stencil-inl.hpp"
#include "kernels/cpu/sweep.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxlens::cpu::HWY_NAMESPACE {
namespace {

/// Iterations per sweep: enough to amortise memory traffic, few enough that their slices stay in cache.
constexpr Index kIterationsPerSweep = 8;

struct Totals {
  DualField::Values values;

  friend Totals operator+(const Totals& a, const Totals& b) {
    return {{a.values.squared_distance + b.values.squared_distance, a.values.penalty + b.values.penalty,
             a.values.gap + b.values.gap}};
  }
};

/// Row accessor for `Stencil`. Clamping is harmless, since `BoundaryMask` zeroes those differences.
auto nearest_cell(const Rows& x) {
  return [&x](Index z, Index y) -> const float* {
    return x(0, std::clamp<Index>(z, 0, x.shape().depth() - 1),
             std::clamp<Index>(y, 0, x.shape().height() - 1));
  };
}

/// R(x); and, given the dual p and v, the rest of `Values`.
template <class S>
DualField::Values measure(Workers& workers, const Penalty& penalty, const Rows& x, const Rows* p,
                          const Rows* v) {
  const Shape& shape = x.shape();
  const Index pitch = x.pitch(), component = shape.channels * pitch;
  const auto of_cell = [&](Index cell, int) {
    const Index z = cell % shape.depth(), y = cell / shape.depth();
    const auto reads = S::forward_taps(z, y, nearest_cell(x));
    const auto weights = S::broadcast(S::weights(penalty, 1));
    const typename S::BoundaryMask mask(shape, z, y);
    const float *own = x(0, z, y), *dual = p ? (*p)(0, z, y) : nullptr, *target = v ? (*v)(0, z, y) : nullptr;
    const Norm norm = penalty.norm;
    Sum distances, values, gaps;
    for (Index i = 0; i < shape.width(); i += kLanes) {
      Vec size = zero(), bound = zero(), distance = zero();
      for (Index at = i; at < i + component; at += pitch) {
        typename S::Values d;
        PROXLENS_UNROLL for (int c = 0; c < S::kCount; ++c) d.at[c] = weights.at[c] * S::sum(reads, c, at);
        d = mask(d, i);
        PROXLENS_UNROLL for (const Vec part : d.at) size =
            norm == Norm::absolute ? size + Abs(part) : MulAdd(part, part, size);
        if (!dual) continue;
        PROXLENS_UNROLL for (int c = 0; c < S::kCount; ++c) {
          const Vec part = load(dual + c * component + at);
          bound = MulAdd(part, norm == Norm::squared ? NegMulAdd(splat(0.5), part, d.at[c]) : d.at[c], bound);
        }
        const Vec change = load(own + at) - load(target + at);
        distance = MulAdd(change, change, distance);
      }
      size = norm == Norm::euclidean ? Sqrt(size) : norm == Norm::squared ? splat(0.5) * size : size;
      values.add(size);
      if (dual) gaps.add(size - bound), distances.add(distance);
    }
    return Totals{{distances.total(), values.total(), gaps.total()}};
  };
  return workers.reduce(shape.depth() * shape.height(), shape.samples(), of_cell).values;
}

/// Each iteration is two stages of a `sweep`: x from the dual, then the dual from x. The extrapolated dual is
/// never stored: it is formed from the last two iterates, and the new one overwrites the older.
template <class S>
class SweptDual : public DualField {
 public:
  SweptDual(Workers& workers, const Shape& shape, const Penalty& penalty, const Range& range)
      : workers_(workers),
        shape_(shape),
        penalty_(penalty),
        range_(range),
        duals_{OwnedRows(field_shape(penalty, shape)), OwnedRows(field_shape(penalty, shape))},
        x_(shape),
        zeros_(Rows::slices_of(field_shape(penalty, shape), 1)),
        component_(shape.channels * x_.pitch()) {}

  void reset() override {
    workers_.for_each(duals_[0].count(), duals_[0].shape().samples(), [&](Index row, int) {
      for (const Rows& dual : duals_) std::fill_n(dual[row], dual.width(), 0.f);
    });
  }

  void advance(const Array& v, double weight, std::span<const double> momenta,
               const ProxOutput* output) override {
    const Index extra_reach = penalty_.order - 1;
    const std::array<Reach, 2> reach{{{1, extra_reach}, {extra_reach, 1}}};
    const Rows target(v);
    const ProxOutputRows scratch(ProxOutput{&x_.array()}), out(output ? *output : ProxOutput{&x_.array()});
    do {
      const Index count = std::min(std::ssize(momenta), kIterationsPerSweep);
      const bool writes_output = output && count == std::ssize(momenta);
      if (count == 0 && !writes_output) return;
      std::array<Iteration, kIterationsPerSweep + 1> iterations;
      for (Index i = 0; i <= count; ++i) iterations[i] = prepare(i, weight, i < count ? momenta[i] : 0);
      with_dual_step<S>(penalty_.norm, shape_.channels, [&]<int kChannels>() {
        sweep(workers_, shape_, 2 * count + writes_output, reach, [&](Index stage, Span along_y) {
          for_each_run(along_y, [&](const RowRun& run) {
            if (stage % 2) return dual_ascent<kChannels>(iterations[stage / 2], run);
            primal(iterations[stage / 2], target, run, stage < 2 * count ? scratch : out);
          });
        });
      });
      if (count % 2) std::swap(duals_[0], duals_[1]);
      momenta = momenta.subspan(count);
    } while (!momenta.empty());
  }

  Values evaluate(const Array& v, double weight) override {
    const ProxOutput output{&x_.array()};
    advance(v, weight, {}, &output);
    const Rows target(v);
    return measure<S>(workers_, penalty_, x_, &duals_[0], &target);
  }

 private:
  /// Constants of one iteration.
  struct Iteration {
    const Rows *p, *older;
    float momentum, size;
    /// Stencil weights of K' on p, of K' on the older p, and of K.
    typename S::Weights adjoint_weights, older_adjoint_weights, forward_weights;
  };

  Iteration prepare(Index iteration, double weight, double momentum) const {
    const double t = 1 / (weight * squared_norm_bound(penalty_.order, shape_.axes()));
    return {&duals_[iteration % 2],
            &duals_[1 - iteration % 2],
            static_cast<float>(momentum),
            static_cast<float>(penalty_.norm == Norm::squared ? 1 / (1 + t) : 1),
            S::weights(penalty_, -weight * (1 + momentum)),
            S::weights(penalty_, weight * momentum),
            S::weights(penalty_, t)};
  }

  /// Contiguous rows from (z, y) with the same boundary case, so that their stencils differ only by a shift.
  struct RowRun {
    Index z, y, count;
  };

  template <class Visit>
  HWY_INLINE void for_each_run(Span along_y, const Visit& visit) const {
    const auto cut = [](Span span, Index size, const auto& piece) PROXLENS_INLINE {
      for (Index first = span.begin, end = 0; first < span.end; first = end) {
        end = first == 0 || first == size - 1 ? first + 1 : std::min(span.end, size - 1);
        piece(first, end - first);
      }
    };
    if constexpr (S::kFlat) {
      cut(along_y, shape_.height(), [&](Index y, Index count) PROXLENS_INLINE { visit({0, y, count}); });
    } else {
      for (Index y = along_y.begin; y < along_y.end; ++y)
        cut({0, shape_.depth()}, shape_.depth(), [&](Index z, Index count) PROXLENS_INLINE {
          visit({z, y, count});
        });
    }
  }

  /// x = clip(v - weight K' r)
  HWY_NOINLINE void primal(const Iteration& iteration, const Rows& v, const RowRun& rows,
                           const ProxOutputRows& out) const {
    const auto adjoint_weights = S::broadcast(iteration.adjoint_weights),
               older_adjoint_weights = S::broadcast(iteration.older_adjoint_weights);
    const Vec low = splat(range_.low), high = splat(range_.high);
    const auto reads_of = [&](const Rows& dual) PROXLENS_INLINE {
      return S::adjoint_taps(rows.z, rows.y, component_,
                             [&](Index z, Index y) PROXLENS_INLINE -> const float* {
                               return shape_.contains({z, y, 0}) ? dual(0, z, y) : zeros_[0];
                             });
    };
    const auto newer = reads_of(*iteration.p), older = reads_of(*iteration.older);
    const Index first = v.index(0, rows.z, rows.y), channels = shape_.channels, width = shape_.width(),
                pitch = v.pitch();
    for (Index cell = 0; cell < rows.count; ++cell) {
      for (Index channel = 0; channel < channels; ++channel) {
        const Index row = first + cell * channels + channel,
                    shift = (cell * S::kCount * channels + channel) * pitch;
        const float* const start = v[row];
        if (iteration.momentum == 0) {
          out.write(row, [&](Index x) PROXLENS_INLINE {
            return clamp(S::add_adjoint(load(start + x), newer, adjoint_weights, shift + x), low, high);
          });
        } else {  // an intermediate iterate: the result has no momentum
          Delay delay;
          write_row(x_[row], width, [&](Index x) PROXLENS_INLINE {
            return clamp(S::add_adjoints(load(start + x), newer, adjoint_weights, older,
                                         older_adjoint_weights, shift + x, delay),
                         low, high);
          });
        }
      }
    }
  }

  /// p = the dual step from r + t K x
  template <int kChannels>
  HWY_NOINLINE void dual_ascent(const Iteration& iteration, const RowRun& rows) const {
    const auto reads = S::forward_taps(rows.z, rows.y, nearest_cell(x_));
    const auto forward_weights = S::broadcast(iteration.forward_weights);
    const typename S::BoundaryMask mask(shape_, rows.z, rows.y);
    const DualStep<kChannels> project(penalty_.norm, iteration.size, shape_.channels, x_.pitch());
    const Vec momentum = splat(iteration.momentum);
    const Index width = shape_.width(), component = component_;
    // The dual has more rows per cell than x, so its pointers advance by the difference.
    const float* newer = (*iteration.p)(0, rows.z, rows.y);
    float* older = (*iteration.older)(0, rows.z, rows.y);
    const Index more = (S::kCount - 1) * component, end = rows.count * component;
    for (Index first = 0; first < end; first += component, newer += more, older += more) {
      for (Index x = 0; x < width; x += kLanes) {
        const auto ascended = [&](Index at) PROXLENS_INLINE {
          typename S::Values q;
          PROXLENS_UNROLL for (int i = 0; i < S::kCount; ++i) {
            const Vec p = load(newer + i * component + at);
            q.at[i] = MulAdd(forward_weights.at[i], S::sum(reads, i, at),
                             MulAdd(momentum, p - load(older + i * component + at), p));
          }
          return mask(q, x);
        };
        project(first + x, ascended, [&](Index at, const typename S::Values& p) PROXLENS_INLINE {
          PROXLENS_UNROLL for (int i = 0; i < S::kCount; ++i) store(p.at[i], older + i * component + at);
        });
      }
    }
  }

  Workers& workers_;
  Shape shape_;
  Penalty penalty_;
  Range range_;
  /// The current and previous p.
  std::array<OwnedRows, 2> duals_;
  OwnedRows x_;
  /// A zero slice, read in place of those outside the array.
  OwnedRows zeros_;
  Index component_;
};

}  // namespace

std::unique_ptr<DualField> make_dual(Workers& workers, const Shape& shape, const Penalty& penalty,
                                     const Range& range) {
  return with_stencil(penalty, shape, [&]<class S>() -> std::unique_ptr<DualField> {
    return std::make_unique<SweptDual<S>>(workers, shape, penalty, range);
  });
}

Index dual_bytes(const Shape& shape, const Penalty& penalty) {
  const Shape field = field_shape(penalty, shape);
  return 2 * Rows::bytes(field) + Rows::bytes(shape) + Rows::bytes(Rows::slices_of(field, 1));
}

double penalty_value(Workers& workers, const Penalty& penalty, const Array& x) {
  return with_stencil(penalty, x.shape(),
                      [&]<class S>() { return measure<S>(workers, penalty, x, nullptr, nullptr).penalty; });
}

}  // namespace proxlens::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
