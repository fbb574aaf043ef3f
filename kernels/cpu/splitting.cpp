/// ADMM's passes. Each term's update is fused with the row transforms on either side of it.

#include <numeric>

#include "kernels/cpu/targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/splitting.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/data_term-inl.hpp"
#include "kernels/cpu/fourier-inl.hpp"
#include "kernels/cpu/passes-inl.hpp"
#include "kernels/cpu/stencil-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxlens::cpu::HWY_NAMESPACE {
namespace {

/// A term's update, in terms of its multiplier u = s - prox(s).
class Update {
 public:
  HWY_INLINE Update(Splitting::Weight weight, double relaxation)
      : relaxation_(splat(relaxation)),
        carry_(splat(weight.rho_before / weight.rho)),
        rho_(splat(weight.rho)) {}

  HWY_INLINE Vec next_state(Vec s, Vec u, Vec mapped) const {
    const Vec z = s - u;
    return MulAdd(carry_, u, MulAdd(relaxation_, mapped - z, z));
  }
  /// The reflected prox, scaled: rho (2 z - s).
  HWY_INLINE Vec reflection(Vec s, Vec u) const { return rho_ * NegMulAdd(splat(2), u, s); }

 private:
  Vec relaxation_, carry_, rho_;
};

/// Copies each end of a row to just past the other, so that differences wrap around.
void wrap_ends(float* row, Index width) {
  row[-1] = row[width - 1];
  row[width] = row[0];
}

/// A band keeps the reflections of its first slice, of its last, and of three in a ring.
constexpr Index kSlicesKept = 5;

/// The fewest slices that hold whole groups of rows.
Index band_unit_of(const Shape& grid) {
  return Fourier::kGroup / std::gcd(Fourier::kGroup, grid.channels * grid.depth());
}

int band_count(const Workers& workers, const Shape& grid) {
  return workers.parts(ceil_div(grid.height(), band_unit_of(grid)), grid.samples());
}

Shape reflections_shape(const Workers& workers, const Shape& grid, const Penalty& penalty) {
  return Rows::slices_of(field_shape(penalty, grid), band_count(workers, grid) * kSlicesKept);
}

template <class S>
class FusedSplitting : public Splitting {
 public:
  FusedSplitting(Workers& workers, const BlurGeometry& geometry, const Kernel& kernel, const Penalty& penalty)
      : workers_(workers),
        geometry_(geometry),
        grid_(geometry.grid),
        penalty_(penalty),
        weights_(S::weights(penalty, 1)),
        fourier_(workers, grid_, true),
        kernel_channels_(kernel.shape.channels),
        transfer_(fourier_.transfer(kernel, geometry.anchor, 1)),
        data_(fourier_.make_spectrum()),
        prior_(fourier_.make_spectrum()),
        x_(grid_),
        slice_rows_(grid_.channels * grid_.depth()),
        band_unit_(band_unit_of(grid_)),
        bands_(band_count(workers, grid_)),
        reflections_(reflections_shape(workers, grid_, penalty)),
        changes_(fourier_.rows()) {
    for (const int axis : {kZ, kY, kX}) {
      const auto spectrum = difference_spectrum(grid_.size[axis], penalty.axis_weights[axis]);
      laplacian_[axis].assign(grid_.size[axis] + kLanes, 1);  // never 0 in the lanes that hold no frequency
      for (Index k = 0; k < grid_.size[axis]; ++k)
        laplacian_[axis][axis == kX ? k : fourier_.along(axis).position(k)] = static_cast<float>(spectrum[k]);
    }
  }

  void update_data(Array& state, const DataTerm& data_term, Weight weight, double relaxation) override {
    fourier_.visit_rows(data_, data_, [&](Index row, float* line, int) {
      const RowPlace at(grid_, row);
      const Index observed = at.within(geometry_.range) ? geometry_.range.width() : 0;
      const DataTermRow data(data_term,
                             observed ? Rows::index_of(geometry_.range, at.channel, at.z, at.y) : 0);
      update_data_row(Rows(state), row, data, observed, line, weight, relaxation, line);
    });
  }

  void reflect_data(Array& state, const DataTerm& data_term, const Array& mapped, Weight weight,
                    double relaxation, Array& reflection) override {
    const Rows rows(state), out(reflection);
    workers_.for_each(rows.count(), state.shape().samples(), [&](Index row, int) {
      update_data_row(rows, row, DataTermRow(data_term, row), rows.width(), Rows(mapped)[row], weight,
                      relaxation, out[row]);
      clear_tail(out[row], out.width());
    });
  }

  void set_data_rhs(double factor, const Array& d) override {
    fourier_.visit_rows({}, data_, [&](Index row, float* line, int) {
      write_row(line, grid_.width(),
                [=, in = Rows(d)[row]](Index x) PROXLENS_INLINE { return splat(factor) * load(in + x); });
    });
  }

  void store_blurred(Array& out) override {
    fourier_.visit_rows(
        data_, {}, [&](Index row, const float* line, int) { copy_row(line, grid_.width(), Rows(out)[row]); });
  }

  /// K' reads the reflections of neighbouring slices. So the boundary slices of every band are updated first,
  /// and each band then updates its interior one slice ahead of the right-hand side.
  void update_priors(const DifferenceTerm& differences, const SampleTerm& samples, const Array* rhs,
                     double relaxation) override {
    if (differences.state) {
      workers_.run(bands_, [&](int band) {
        update_slice(differences, relaxation, band, top(band));
        if (top(band + 1) - 1 > top(band)) update_slice(differences, relaxation, band, top(band + 1) - 1);
      });
    }
    workers_.run(bands_, [&](int band) {
      for (Index y = top(band); y < top(band + 1); ++y) {
        if (differences.state && y + 2 < top(band + 1)) update_slice(differences, relaxation, band, y + 1);
        const std::array near{reflections(band, y - 1), reflections(band, y), reflections(band, y + 1)};
        for (Index row = y * slice_rows_; row < (y + 1) * slice_rows_; ++row) {
          float* line = fourier_.staged(row, band);
          if (differences.state)
            adjoint_of_reflections(near, RowPlace(grid_, row), line);
          else
            std::fill_n(line, grid_.width(), 0.f);
          if (samples.state) update_samples(samples, relaxation, row, line);
          if (rhs)
            write_row(line, grid_.width(), [=, extra = Rows(*rhs)[row]](Index x) PROXLENS_INLINE {
              return load(line + x) + load(extra + x);
            });
          if ((row + 1) % Fourier::kGroup == 0 || row + 1 == fourier_.rows())
            fourier_.forward_group(row / Fourier::kGroup, band, prior_);
        }
      }
    });
  }

  double solve(const Diagonal& diagonal, bool measure) override {
    workers_.for_each(fourier_.slabs(), grid_.samples(),
                      [&](Index slab, int) { solve_slab(diagonal, slab); });
    fourier_.visit_rows(prior_, {}, [&](Index row, const float* line, int) {
      float* out = x_[row];
      if (measure) changes_[row] = change_in_frame(RowPlace(grid_, row), out, line);
      copy_row(line, grid_.width(), out);
      wrap_ends(out, grid_.width());
    });
    return measure ? std::accumulate(changes_.begin(), changes_.end(), 0.0) : 0;
  }

  const Array& x() const override { return x_.array(); }

 private:
  /// value() in the lanes before `end`, and zero in the others.
  template <class Value>
  static HWY_INLINE Vec within(Index end, Index x, const Value& value) {
    if (x >= end) return zero();
    const Vec all = value();
    return HWY_LIKELY(x + kLanes <= end) ? all : IfThenElseZero(before(end, x), all);
  }

  /// Updates one row of an elementwise term.
  template <class Multiplier, class Emit>
  static HWY_INLINE void update_row(float* state, const float* mapped, Index width, const Update& update,
                                    const Multiplier& earlier, const Multiplier& later, const Emit& emit) {
    write_row(state, width, [&](Index x) PROXLENS_INLINE {
      const Vec old = load(state + x), s = update.next_state(old, earlier(x, old), load(mapped + x));
      emit(x, update.reflection(s, later(x, s)));
      return s;
    });
  }

  /// The data term covers the row's first `observed` samples.
  static HWY_INLINE void update_data_row(const Rows& state, Index row, const DataTermRow& data,
                                         Index observed, const float* mapped, Weight weight,
                                         double relaxation, float* out) {
    const auto multiplier_at = [&](double rho) PROXLENS_INLINE {
      return [&, step = splat(1 / rho), fraction = splat(1 / (1 + rho))](Index x, Vec s) PROXLENS_INLINE {
        return within(observed, x, [&]() PROXLENS_INLINE { return data.multiplier(x, s, step, fraction); });
      };
    };
    update_row(state[row], mapped, state.width(), Update(weight, relaxation),
               multiplier_at(weight.rho_before), multiplier_at(weight.rho),
               [=](Index x, Vec reflection) PROXLENS_INLINE { store(reflection, out + x); });
  }

  void update_samples(const SampleTerm& term, double relaxation, Index row, float* line) const {
    const Index inside = RowPlace(grid_, row).within(geometry_.domain) ? geometry_.domain.width() : 0;
    const Vec low = splat(term.range.low), high = splat(term.range.high);
    const auto multiplier_at = [&](double rho) PROXLENS_INLINE {
      return [&, threshold = splat(term.lambda / rho)](Index x, Vec s) PROXLENS_INLINE {
        return within(inside, x, [&]() PROXLENS_INLINE { return s - clamp(soft(s, threshold), low, high); });
      };
    };
    update_row(Rows(*term.state)[row], x_[row], grid_.width(), Update(term.weight, relaxation),
               multiplier_at(term.weight.rho_before), multiplier_at(term.weight.rho),
               [=](Index x, Vec reflection)
                   PROXLENS_INLINE { store(load(line + x) + reflection, line + x); });
  }

  /// Bands hold whole groups of rows, so which rows share a transform does not depend on the threads.
  Index top(Index band) const {
    return std::min(grid_.height(), ceil_div(grid_.height(), band_unit_) * band / bands_ * band_unit_);
  }

  /// The reflections of a slice that is in the band or just outside it.
  float* reflections(Index band, Index y) const {
    if (y < top(band)) {
      band = wrap(band - 1, bands_);
      y = top(band + 1) - 1;
    } else if (y == top(band + 1)) {
      band = wrap(band + 1, bands_);
      y = top(band);
    }
    const Index slot = y == top(band) ? 3 : y == top(band + 1) - 1 ? 4 : y % 3;
    return reflections_(0, 0, band * kSlicesKept + slot);
  }

  /// The floats from one z to the next in a slice of differences.
  Index plane_floats() const { return S::kCount * grid_.channels * x_.pitch(); }

  Index around(int axis, Index i) const {
    return i < 0 ? grid_.size[axis] - 1 : i == grid_.size[axis] ? 0 : i;
  }

  void update_slice(const DifferenceTerm& term, double relaxation, Index band, Index y) const {
    float* const out = reflections(band, y);
    with_dual_step<S>(penalty_.norm, grid_.channels, [&]<int kChannels>() {
      for (Index z = 0; z < grid_.depth(); ++z)
        update_differences<kChannels>(term, relaxation, z, y, out + z * plane_floats());
    });
  }

  // By Moreau's identity, the multiplier s - prox(s) is the norm's dual step from s.
  template <int kChannels>
  HWY_NOINLINE void update_differences(const DifferenceTerm& term, double relaxation, Index z, Index y,
                                       float* out) const {
    const Index width = grid_.width(), channels = grid_.channels, pitch = x_.pitch(),
                component = channels * pitch;
    const auto multiplier_at = [&](double rho) PROXLENS_INLINE {
      const double size = term.lambda / (penalty_.norm == Norm::squared ? term.lambda + rho : rho);
      return DualStep<kChannels>(penalty_.norm, size, channels, pitch);
    };
    const auto earlier = multiplier_at(term.weight.rho_before), later = multiplier_at(term.weight.rho);
    const Update update(term.weight, relaxation);
    const auto weights = S::broadcast(weights_);
    const auto reads = S::forward_taps(z, y, [&](Index at_z, Index at_y) PROXLENS_INLINE {
      return x_(0, around(kZ, at_z), around(kY, at_y));
    });
    const typename S::BoundaryMask mask(geometry_.domain, z, y);
    float* const state = Rows(*term.state)(0, z, y);
    const auto masked_at = [&](Index x) PROXLENS_INLINE {
      return [&, x](Index at) PROXLENS_INLINE {
        typename S::Values s;
        PROXLENS_UNROLL for (int i = 0; i < S::kCount; ++i) s.at[i] = load(state + i * component + at);
        return mask(s, x);
      };
    };
    // Two loops, since one would form a dependency chain too long to overlap with the next vector's.
    for (Index x = 0; x < width; x += kLanes) {
      earlier(x, masked_at(x), [&](Index at, const typename S::Values& u) PROXLENS_INLINE {
        PROXLENS_UNROLL for (int i = 0; i < S::kCount; ++i) {
          float* s = state + i * component + at;
          store(update.next_state(load(s), u.at[i], weights.at[i] * S::sum(reads, i, at)), s);
        }
      });
    }
    const Index prefetch_offset = y + 1 < grid_.height() ? (S::kFlat ? 1 : 2) * plane_floats() : 0;
    for (Index x = 0; x < width; x += kLanes) {
      later(x, masked_at(x), [&](Index at, const typename S::Values& u) PROXLENS_INLINE {
        PROXLENS_UNROLL for (int i = 0; i < S::kCount; ++i) {
          const float* s = state + i * component + at;
          store(update.reflection(load(s), u.at[i]), out + i * component + at);
          prefetch(s + prefetch_offset);  // this loop leaves memory idle
        }
      });
    }
    for (Index row = 0; row < channels * S::kCount; ++row) {
      clear_tail(state + row * pitch, width);
      wrap_ends(out + row * pitch, width);
    }
  }

  /// Applies K' to the reflections; `near` holds those of the previous, current and next slice.
  void adjoint_of_reflections(const std::array<float*, 3>& near, const RowPlace& at, float* line) const {
    const Index pitch = x_.pitch();
    const auto reads =
        S::adjoint_taps(at.z, 1, grid_.channels * pitch, [&](Index z, Index y) PROXLENS_INLINE {
          return near[y] + around(kZ, z) * plane_floats() + at.channel * pitch;
        });
    const auto weights = S::broadcast(weights_);
    write_row(line, grid_.width(),
              [&](Index x) PROXLENS_INLINE { return S::add_adjoint(zero(), reads, weights, x); });
  }

  /// Leaves x's spectrum in `prior_` and that of H x in `data_`.
  void solve_slab(const Diagonal& diagonal, Index slab) const {
    float *const data = fourier_.slab(data_, slab), *const prior = fourier_.slab(prior_, slab);
    const float* const transfer = fourier_.transfer_slab(transfer_, kernel_channels_, slab);
    fourier_.forward_slab(data);
    fourier_.forward_slab(prior);
    const Vec on_data = splat(diagonal.data), on_differences = splat(diagonal.differences),
              on_all = splat(diagonal.identity);
    const Vec scale = splat(1 / fourier_.round_trip()),
              along_x = load(&laplacian_[kX][slab / grid_.channels * kLanes]);
    const bool squared = penalty_.order == 2;
    for (Index z = 0; z < grid_.depth(); ++z) {
      const Vec across = along_x + splat(laplacian_[kZ][z]);
      Index at = fourier_.offset(z, 0);
      for (const float along_y : std::span(laplacian_[kY]).first(grid_.height())) {
        const Vec eigenvalue = across + hn::Set(Tag(), along_y);
        const Complex h = Complex::at(transfer + at);
        const Vec denominator =
            MulAdd(on_data, MulAdd(h.re, h.re, h.im * h.im),
                   MulAdd(on_differences, squared ? eigenvalue * eigenvalue : eigenvalue, on_all));
        const Complex x =
            (scale / denominator) * (conjugate_times(h, Complex::at(data + at)) + Complex::at(prior + at));
        x.put(prior + at);
        (h * x).put(data + at);
        at += Complex::kFloats;
      }
    }
    fourier_.inverse_slab(prior);
    fourier_.inverse_slab(data);
  }

  double change_in_frame(const RowPlace& at, const float* old, const float* fresh) const {
    const Extent& frame = geometry_.frame;
    if (!geometry_.range.contains({at.z - frame[kZ], at.y - frame[kY], 0})) return 0;
    const Index width = geometry_.range.width();
    return sum_row(width, [=, shift = frame[kX]](Index x) PROXLENS_INLINE {
      const Vec change =
          within(width, x, [&]() PROXLENS_INLINE { return load(fresh + shift + x) - load(old + shift + x); });
      return change * change;
    });
  }

  Workers& workers_;
  BlurGeometry geometry_;
  Shape grid_;
  Penalty penalty_;
  typename S::Weights weights_;
  Fourier fourier_;
  Index kernel_channels_;
  Fourier::Spectrum transfer_, data_, prior_;
  /// The iterate. Row ends are wrapped, so its padding is not all zero.
  OwnedRows x_;
  Index slice_rows_, band_unit_;
  int bands_;
  OwnedRows reflections_;
  /// K'K's spectrum along each axis, in the FFT's digit-reversed order.
  std::array<std::vector<float>, 3> laplacian_;
  std::vector<double> changes_;
};

}  // namespace

std::unique_ptr<Splitting> make_splitting(Workers& workers, const BlurGeometry& geometry,
                                          const Kernel& kernel, const Penalty& penalty) {
  return with_stencil(penalty, geometry.grid, [&]<class S>() -> std::unique_ptr<Splitting> {
    return std::make_unique<FusedSplitting<S>>(workers, geometry, kernel, penalty);
  });
}

Index splitting_bytes(const Workers& workers, const BlurGeometry& geometry, const Kernel& kernel,
                      const Penalty& penalty) {
  const Shape& grid = geometry.grid;
  return Fourier::bytes(workers, grid) + Fourier::spectrum_bytes({kernel.shape.channels, grid.size}) +
         2 * Fourier::spectrum_bytes(grid) + Rows::bytes(grid) +
         Rows::bytes(reflections_shape(workers, grid, penalty)) + Rows::count_of(grid) * sizeof(double);
}

}  // namespace proxlens::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
