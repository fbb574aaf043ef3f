/// The CPU back end and its elementwise passes.

#include "kernels/cpu/cpu.hpp"

#include <cmath>
#include <numeric>

#include "kernels/cpu/targets.hpp"
#include "kernels/sample_passes.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/cpu.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/data_term-inl.hpp"
#include "kernels/cpu/passes-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxlens::cpu::HWY_NAMESPACE {
namespace {

/// Copies a row between the host's strides and ours. The constant lets the usual case vectorise.
void scale_row(const float* in, Index in_stride, double factor, float* out, Index out_stride, Index width) {
  const auto copy = [=](auto from, auto to) {
    for (Index x = 0; x < width; ++x) out[x * to] = static_cast<float>(factor * in[x * from]);
  };
  constexpr std::integral_constant<Index, 1> kOne;
  if (in_stride == 1 && out_stride == 1)
    copy(kOne, kOne);
  else
    copy(in_stride, out_stride);
}

class CpuSizes : public MemorySizes {
 public:
  explicit CpuSizes(const Workers& workers) : workers_(workers) {}

  Index array(const Shape& shape) const override { return Rows::bytes(shape); }
  Index remap(const SeparableMap& map) const override { return remap_bytes(workers_, map); }
  Index convolution(const BlurGeometry& geometry, const Kernel& kernel) const override {
    const Index direct = direct_convolution_bytes(workers_, geometry, kernel);
    return direct > 0 ? direct : fourier_convolution_bytes(workers_, geometry, kernel);
  }
  Index haar(const Shape& shape, int levels) const override { return haar_bytes(workers_, shape, levels); }
  Index dual(const Shape& shape, const Penalty& penalty) const override { return dual_bytes(shape, penalty); }
  Index splitting(const BlurGeometry& geometry, const Kernel& kernel, const Penalty& penalty) const override {
    return splitting_bytes(workers_, geometry, kernel, penalty);
  }
  Index inference(const Shape& shape, const Network& network) const override {
    return inference_bytes(workers_, shape, network);
  }
  Index overhead(const Shape& grid) const override {
    constexpr Index kTouchedStack = kMiB / 8;
    return workers_.parts(Rows::count_of(grid), grid.samples()) * kTouchedStack;
  }

 private:
  const Workers& workers_;
};

/// Works a row at a time, so that each vector passes through memory once.
class FusedBasis : public Basis {
 public:
  FusedBasis(Workers& workers, const Shape& shape, int count) : workers_(workers), shape_(shape) {
    for (int i = 0; i < count; ++i) rows_.emplace_back(vectors_.emplace_back(Rows::allocate(shape)));
  }

  void combine(const Coefficients& coefficients, int out) override {
    workers_.for_each(Rows::count_of(shape_), shape_.samples(), [&](Index row, int) {
      float* const to = rows_[out][row];
      std::fill_n(to, shape_.width(), 0.f);
      for (std::size_t k = 0; k < rows_.size(); ++k) {
        if (coefficients[k] == 0) continue;
        write_row(to, shape_.width(),
                  [to, from = rows_[k][row], factor = splat(coefficients[k])](Index i)
                      PROXLENS_INLINE { return MulAdd(factor, load(from + i), load(to + i)); });
      }
    });
  }

  std::array<Coefficients, 2> products(int first, int second) override {
    using Products = std::array<Coefficients, 2>;
    const auto of_row = [&](Index row, int) {
      Products own{};
      const float *one = rows_[first][row], *other = rows_[second][row];
      for (std::size_t k = 0; k < rows_.size(); ++k) {
        Vec with_one = zero(), with_other = zero();
        const float* from = rows_[k][row];
        for (Index i = 0; i < shape_.width(); i += kLanes) {
          with_one = MulAdd(load(from + i), load(one + i), with_one);
          with_other = MulAdd(load(from + i), load(other + i), with_other);
        }
        own[0][k] = GetLane(SumOfLanes(Tag(), with_one));
        own[1][k] = GetLane(SumOfLanes(Tag(), with_other));
      }
      return own;
    };
    return workers_.reduce(Rows::count_of(shape_), shape_.samples(), of_row,
                           [](Products sums, const Products& more) {
                             for (int i = 0; i < 2; ++i)
                               std::ranges::transform(sums[i], more[i], sums[i].begin(), std::plus());
                             return sums;
                           });
  }

 private:
  Workers& workers_;
  Shape shape_;
  std::vector<Rows> rows_;
};

class CpuBackend : public Backend {
 public:
  explicit CpuBackend(int threads) : workers_(threads) {}

  std::string name() const override { return "cpu"; }
  std::string description() const override {
    return name_of(InstructionSet{HWY_TARGET}) + ", " + std::to_string(workers_.threads()) +
           (workers_.threads() == 1 ? " thread" : " threads");
  }
  const MemorySizes& sizes() const override { return sizes_; }
  SamplePasses& sample_passes() override { return *sample_passes_; }

  Array allocate(const Shape& shape) override { return Rows::allocate(shape); }

  void upload(const Strided<const float>& in, double factor, Array& out) override {
    for_each_row(in.shape, [&](Index row) {
      const RowPlace at(in.shape, row);
      scale_row(&in(at.channel, {at.z, at.y, 0}), in.stride[kX], factor, Rows(out)[row], 1, in.shape.width());
    });
  }

  void download(const Array& in, const Extent& start, double factor, const Strided<float>& out) override {
    for_each_row(out.shape, [&](Index row) {
      const RowPlace at(out.shape, row);
      scale_row(Rows(in)(at.channel, start[kZ] + at.z, start[kY] + at.y) + start[kX], 1, factor,
                &out(at.channel, {at.z, at.y, 0}), out.stride[kX], out.shape.width());
    });
  }

  ArrayView view(Array& array) override {
    const Rows rows(array);
    const Shape& shape = array.shape();
    return {{rows[0],
             shape,
             rows.pitch(),
             {rows.index(0, 1, 0) * rows.pitch(), rows.index(0, 0, 1) * rows.pitch(), 1}}};
  }

  void map(Elementwise formula, double a, const Array& x, double b, const Array& y, Array& out) override {
    // Each formula gets a loop of its own, without the loads that it does not use.
    const auto apply = [&](const auto& of) {
      for_each_row(x.shape(), [&](Index row) {
        float *const first = Rows(x)[row], *const second = Rows(y)[row], *const to = Rows(out)[row];
        write_row(to, x.shape().width(), [=](Index i) PROXLENS_INLINE {
          return of(load(first + i), load(second + i), load(to + i));
        });
      });
    };
    switch (formula) {
      case Elementwise::axpby:
        return apply([=](Vec u, Vec v, Vec) PROXLENS_INLINE { return MulAdd(splat(a), u, splat(b) * v); });
      case Elementwise::multiply:
        return apply([=](Vec u, Vec v, Vec) PROXLENS_INLINE { return splat(a) * u * v; });
      case Elementwise::root:
        return apply([=](Vec u, Vec, Vec) PROXLENS_INLINE { return Sqrt(Max(u, zero())); });
      case Elementwise::logarithm:
        return apply([=](Vec u, Vec, Vec) PROXLENS_INLINE { return Log(Tag(), u); });
      case Elementwise::mask_below:
        return apply([=](Vec u, Vec v, Vec) PROXLENS_INLINE { return IfThenElseZero(v > splat(a), u); });
      case Elementwise::flag:
        return apply([=](Vec u, Vec v, Vec old) PROXLENS_INLINE {
          return IfThenElse(Abs(u) > MulAdd(splat(a), v, splat(b)), splat(1), old);
        });
      case Elementwise::richardson_lucy:
        return apply([=](Vec u, Vec v, Vec old) PROXLENS_INLINE {
          return IfThenElse(v > splat(a), Max(NegMulAdd(old, (old - u) / v, old), zero()), old);
        });
    }
  }

  void finite_difference(const Array& x, Axis axis, int step, Array& out) override {
    const Shape& shape = x.shape();
    for_each_row(shape, [&](Index row) {
      const RowPlace at(shape, row);
      const float* here = Rows(x)[row];
      const float* other =
          axis == kX ? here + step : Rows(x)(at.channel, at.z, wrap(at.y + step, shape.height()));
      float* const to = Rows(out)[row];
      write_row(to, shape.width(), [=](Index i) PROXLENS_INLINE { return load(other + i) - load(here + i); });
      const Index end = step > 0 ? shape.width() - 1 : 0;
      if (axis == kX) to[end] = here[shape.width() - 1 - end] - here[end];
    });
  }

  void shrink(const Array& v, double threshold, const Range& range, const ProxOutput& output) override {
    const ProxOutputRows out(output);
    for_each_row(v.shape(), [&](Index row) {
      const float* in = Rows(v)[row];
      out.write(row, [=](Index x) PROXLENS_INLINE {
        return clamp(soft(load(in + x), splat(threshold)), splat(range.low), splat(range.high));
      });
    });
  }

  void data_derivative(const DataTerm& data_term, const Array& blurred, Array& out) override {
    for_each_row(blurred.shape(), [&](Index row) {
      DataTermRow(data_term, row).write_derivative(Rows(blurred)[row], out.shape().width(), Rows(out)[row]);
    });
  }

  void block_sums(const DataTerm& data_term, const Array& blurred, const BlockSums& how,
                  Array& sums) override {
    const Shape &image = blurred.shape(), blocks{image.channels, sums.shape().size};
    workers_.for_each(Rows::count_of(blocks), image.samples(), [&](Index row, int) {
      const RowPlace at(blocks, row);
      float* out[BlockSums::kFields];
      for (int field = 0; field < BlockSums::kFields; ++field)
        std::fill_n(out[field] = Rows(sums)(field * image.channels + at.channel, at.z, at.y), blocks.width(),
                    0.f);
      const Index top = at.y * BlockSums::kSide, bottom = std::min(top + BlockSums::kSide, image.height());
      for (Index x = 0; x < image.width(); x += kLanes) {
        Vec columns[BlockSums::kFields];
        for (Vec& column : columns) column = zero();
        for (Index y = top; y < bottom; ++y) {
          const Index index = Rows::index_of(image, at.channel, at.z, y);
          DataTermRow(data_term, index).add_to(columns, x, load(Rows(blurred)[index] + x), how);
        }
        constexpr Index kRun = std::min<Index>(kLanes, BlockSums::kSide);
        for (int field = 0; field < BlockSums::kFields; ++field) {
          float lanes[kLanes];
          store(IfThenElseZero(before(image.width(), x), columns[field]), lanes);
          for (Index i = 0; i < kLanes; i += kRun)
            out[field][(x + i) / BlockSums::kSide] += std::reduce(lanes + i, lanes + i + kRun);
        }
      }
    });
  }

  double distance(const Array& x, const Array& y) override {
    return std::sqrt(sum_rows(x.shape(), [&](Index row) {
      return [first = Rows(x)[row], second = Rows(y)[row]](Index i) PROXLENS_INLINE {
        const Vec difference = load(first + i) - load(second + i);
        return difference * difference;
      };
    }));
  }

  double largest_magnitude(const Array& x) override {
    const Rows rows(x);
    const auto of_row = [&](Index row, int) {
      Vec largest = zero();
      for (Index i = 0; i < rows.width(); i += kLanes) largest = Max(largest, Abs(load(rows[row] + i)));
      return GetLane(MaxOfLanes(Tag(), largest));
    };
    return workers_.reduce(rows.count(), x.shape().samples(), of_row,
                           [](float a, float b) { return std::max(a, b); });
  }

  double dot(const Array& x, const Array& y) override {
    return sum_rows(x.shape(), [&](Index row) {
      return [first = Rows(x)[row], second = Rows(y)[row]](Index i)
                 PROXLENS_INLINE { return load(first + i) * load(second + i); };
    });
  }

  double l1_norm(const Array& x) override {
    return sum_rows(x.shape(), [&](Index row) {
      return [in = Rows(x)[row]](Index i) PROXLENS_INLINE { return Abs(load(in + i)); };
    });
  }

  double penalty(const Penalty& penalty, const Array& x) override {
    return penalty_value(workers_, penalty, x);
  }

  double data_term(const DataTerm& data_term, const Array& blurred) override {
    return sum_rows(blurred.shape(), [&](Index row) {
      return [data = DataTermRow(data_term, row), model = Rows(blurred)[row]](Index x)
                 PROXLENS_INLINE { return data.value(x, load(model + x)); };
    });
  }

  double curvature(const DataTerm& data_term, const Array& blurred, const Array& change) override {
    return sum_rows(blurred.shape(), [&](Index row) {
      return
          [data = DataTermRow(data_term, row), model = Rows(blurred)[row], step = Rows(change)[row]](Index x)
              PROXLENS_INLINE { return data.curvature(x, load(model + x), load(step + x)); };
    });
  }

  std::unique_ptr<Basis> make_basis(const Shape& shape, int count) override {
    return std::make_unique<FusedBasis>(workers_, shape, count);
  }
  std::unique_ptr<Remap> make_remap(const SeparableMap& map) override {
    return HWY_NAMESPACE::make_remap(workers_, map);
  }
  std::unique_ptr<LinearOperator> make_convolution(const BlurGeometry& geometry,
                                                   const Kernel& kernel) override {
    auto direct = make_direct_convolution(workers_, geometry, kernel);
    return direct ? std::move(direct) : make_fourier_convolution(workers_, geometry, kernel);
  }
  std::unique_ptr<Haar> make_haar(const Shape& shape, int levels) override {
    return HWY_NAMESPACE::make_haar(workers_, shape, levels);
  }
  std::unique_ptr<DualField> make_dual(const Shape& shape, const Penalty& penalty,
                                       const Range& range) override {
    return HWY_NAMESPACE::make_dual(workers_, shape, penalty, range);
  }
  std::unique_ptr<Splitting> make_splitting(const BlurGeometry& geometry, const Kernel& kernel,
                                            const Penalty& penalty) override {
    return HWY_NAMESPACE::make_splitting(workers_, geometry, kernel, penalty);
  }
  std::unique_ptr<Inference> make_inference(const Shape& shape, const Network& network) override {
    return HWY_NAMESPACE::make_inference(workers_, shape, network);
  }

 private:
  template <class Body>
  void for_each_row(const Shape& shape, const Body& body) {
    workers_.for_each(Rows::count_of(shape), shape.samples(), [&](Index row, int) { body(row); });
  }

  /// `term_of(row)` gives that row's term as a function of x.
  template <class TermOf>
  double sum_rows(const Shape& shape, const TermOf& term_of) {
    return workers_.reduce(Rows::count_of(shape), shape.samples(),
                           [&](Index row, int) { return sum_row(shape.width(), term_of(row)); });
  }

  Workers workers_;
  std::unique_ptr<SamplePasses> sample_passes_ = make_host_passes(workers_);
  CpuSizes sizes_{workers_};
};

}  // namespace

Backend* new_backend(int threads) { return new CpuBackend(threads); }

}  // namespace proxlens::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace proxlens::cpu {

std::unique_ptr<Backend> make_backend(int threads, InstructionSet set) {
  return std::unique_ptr<Backend>(PROXLENS_COMPILED_FOR(set, new_backend)(threads));
}

}  // namespace proxlens::cpu
#endif
