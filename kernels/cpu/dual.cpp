/// Gradient projection on the dual of a penalty, many steps to one trip through memory.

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

/// Steps in one sweep: enough to hide memory, and few enough that their slices stay in cache.
constexpr Index kStepsPerSweep = 8;

struct Totals {
  DualField::Values values;

  friend Totals operator+(const Totals& a, const Totals& b) {
    return {{a.values.squared_distance + b.values.squared_distance, a.values.penalty + b.values.penalty,
             a.values.gap + b.values.gap}};
  }
};

/// The rows of x for `Stencil`. Any will do outside, where the gate is shut.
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
    const auto reads = S::forward_reads(z, y, nearest_cell(x));
    const auto weights = S::spread(S::weights(penalty, 1));
    const typename S::Gate gate(shape, z, y);
    const float *own = x(0, z, y), *dual = p ? (*p)(0, z, y) : nullptr, *target = v ? (*v)(0, z, y) : nullptr;
    const Norm norm = penalty.norm;
    Sum distances, values, gaps;
    for (Index i = 0; i < shape.width(); i += kLanes) {
      Vec size = zero(), bound = zero(), distance = zero();
      for (Index at = i; at < i + component; at += pitch) {
        typename S::Values d;
        PROXLENS_UNROLL for (int c = 0; c < S::kCount; ++c) d.at[c] = weights.at[c] * S::sum(reads, c, at);
        d = gate(d, i);
        PROXLENS_UNROLL for (const Vec part : d.at) size =
            norm == Norm::absolute ? size + Abs(part) : MulAdd(part, part, size);
        if (!dual) continue;
        PROXLENS_UNROLL for (int c = 0; c < S::kCount; ++c) {
          const Vec part = load(dual + c * component + at);
          bound = MulAdd(part, norm == Norm::squared ? NegMulAdd(splat(0.5), part, d.at[c]) : d.at[c], bound);
        }
        const Vec moved = load(own + at) - load(target + at);
        distance = MulAdd(moved, moved, distance);
      }
      size = norm == Norm::euclidean ? Sqrt(size) : norm == Norm::squared ? splat(0.5) * size : size;
      values.add(size);
      if (dual) gaps.add(size - bound), distances.add(distance);
    }
    return Totals{{distances.total(), values.total(), gaps.total()}};
  };
  return workers.reduce(shape.depth() * shape.height(), shape.samples(), of_cell).values;
}

/// A step is two stages of a `sweep`: x from the dual, and the dual from x. The extrapolated dual is never
/// stored: it is formed from the last two, and the new dual takes the place of the older.
template <class S>
class SweptDual : public DualField {
 public:
  SweptDual(Workers& workers, const Shape& shape, const Penalty& penalty, const Range& range)
      : workers_(workers),
        shape_(shape),
        penalty_(penalty),
        range_(range),
        duals_{OwnedRows({shape.channels * S::kCount, shape.size}),
               OwnedRows({shape.channels * S::kCount, shape.size})},
        x_(shape),
        zeros_(shape.width(), shape.channels * S::kCount, 1),
        component_(shape.channels * x_.pitch()) {}

  void reset() override {
    workers_.for_each(duals_[0].count(), duals_[0].shape().samples(), [&](Index row, int) {
      for (const Rows& dual : duals_) std::fill_n(dual[row], dual.width(), 0.f);
    });
  }

  void advance(const Array& v, double weight, std::span<const double> momenta,
               const Landing* landing) override {
    const Index lean = penalty_.order - 1;
    const std::array<Reach, 2> reach{{{1, lean}, {lean, 1}}};
    const Rows target(v);
    const LandingRows scratch(Landing{&x_.array()}), out(landing ? *landing : Landing{&x_.array()});
    do {
      const Index count = std::min(std::ssize(momenta), kStepsPerSweep);
      const bool lands = landing && count == std::ssize(momenta);
      if (count == 0 && !lands) return;
      std::array<Step, kStepsPerSweep + 1> steps;
      for (Index i = 0; i <= count; ++i) steps[i] = prepare(i, weight, i < count ? momenta[i] : 0);
      with_dual_step<S>(penalty_.norm, shape_.channels, [&]<int kChannels>() {
        sweep(workers_, shape_, 2 * count + lands, reach, 2 * S::kCount + 2, [&](Index stage, Index z, Index y) {
          if (stage % 2) return ascend<kChannels>(steps[stage / 2], z, y);
          primal(steps[stage / 2], target, z, y, stage < 2 * count ? scratch : out);
        });
      });
      if (count % 2) std::swap(duals_[0], duals_[1]);
      momenta = momenta.subspan(count);
    } while (!momenta.empty());
  }

  Values evaluate(const Array& v, double weight) override {
    const Landing landing{&x_.array()};
    advance(v, weight, {}, &landing);
    const Rows target(v);
    return measure<S>(workers_, penalty_, x_, &duals_[0], &target);
  }

 private:
  /// All that is the same for every row of a step.
  struct Step {
    const Rows *p, *older;
    float momentum, size;
    /// Of K' on p and on the older p, and of K.
    typename S::Weights pull, older_pull, push;
  };

  Step prepare(Index step, double weight, double momentum) const {
    const double t = 1 / (weight * squared_norm_bound(penalty_.order, shape_.axes()));
    return {&duals_[step % 2], &duals_[1 - step % 2], static_cast<float>(momentum),
            static_cast<float>(penalty_.norm == Norm::squared ? 1 / (1 + t) : 1), S::weights(penalty_, -weight * (1 + momentum)),
            S::weights(penalty_, weight * momentum), S::weights(penalty_, t)};
  }

  /// x = clip(v - weight K' r)
  HWY_NOINLINE void primal(const Step& step, const Rows& v, Index z, Index y, const LandingRows& out) const {
    const auto pull = S::spread(step.pull), older_pull = S::spread(step.older_pull);
    const Vec low = splat(range_.low), high = splat(range_.high);
    for (Index channel = 0; channel < shape_.channels; ++channel) {
      const auto reads_of = [&](const Rows& dual) PROXLENS_INLINE {
        return S::adjoint_reads(z, y, component_, [&](Index at_z, Index at_y) PROXLENS_INLINE -> const float* {
          return shape_.contains({at_z, at_y, 0}) ? dual(channel, at_z, at_y) : zeros_[0];
        });
      };
      const auto newer = reads_of(*step.p), older = reads_of(*step.older);
      const Index row = v.index(channel, z, y);
      const auto pulled = [&, start = v[row]](Index x) PROXLENS_INLINE { return S::add_adjoint(load(start + x), newer, pull, x); };
      if (step.momentum == 0) {
        out.write(row, [&](Index x) PROXLENS_INLINE { return clamp(pulled(x), low, high); });
      } else {
        write_row(x_[row], shape_.width(), [&](Index x) PROXLENS_INLINE { return clamp(S::add_adjoint(pulled(x), older, older_pull, x), low, high); });
      }
    }
  }

  /// p = the dual step from r + t K x
  template <int kChannels>
  HWY_NOINLINE void ascend(const Step& step, Index z, Index y) const {
    const auto reads = S::forward_reads(z, y, nearest_cell(x_));
    const auto push = S::spread(step.push);
    const typename S::Gate gate(shape_, z, y);
    const DualStep<kChannels> project(penalty_.norm, step.size, shape_.channels, x_.pitch());
    const Vec momentum = splat(step.momentum);
    const float* const newer = (*step.p)(0, z, y);
    float* const older = (*step.older)(0, z, y);
    const Index width = shape_.width(), component = component_;
    for (Index x = 0; x < width; x += kLanes) {
      const auto ascended = [&](Index at) PROXLENS_INLINE {
        typename S::Values q;
        PROXLENS_UNROLL for (int i = 0; i < S::kCount; ++i) {
          const Vec p = load(newer + i * component + at);
          q.at[i] = MulAdd(push.at[i], S::sum(reads, i, at), MulAdd(momentum, p - load(older + i * component + at), p));
        }
        return gate(q, x);
      };
      project(x, ascended, [&](Index at, const typename S::Values& p) PROXLENS_INLINE {
        PROXLENS_UNROLL for (int i = 0; i < S::kCount; ++i) store(p.at[i], older + i * component + at);
      });
    }
  }

  Workers& workers_;
  Shape shape_;
  Penalty penalty_;
  Range range_;
  /// p, and the p before it.
  std::array<OwnedRows, 2> duals_;
  OwnedRows x_, zeros_;
  Index component_;
};

}  // namespace

std::unique_ptr<DualField> make_dual(Workers& workers, const Shape& shape, const Penalty& penalty,
                                     const Range& range) {
  return with_stencil(penalty, shape, [&]<class S>() -> std::unique_ptr<DualField> {
    return std::make_unique<SweptDual<S>>(workers, shape, penalty, range);
  });
}

double penalty_value(Workers& workers, const Penalty& penalty, const Array& x) {
  return with_stencil(penalty, x.shape(),
                      [&]<class S>() { return measure<S>(workers, penalty, x, nullptr, nullptr).penalty; });
}

}  // namespace proxlens::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
