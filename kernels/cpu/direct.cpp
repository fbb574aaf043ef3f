/// Convolution without the FFT, for small or separable kernels.

#include "kernels/cpu/targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/direct.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/data_term-inl.hpp"
#include "kernels/cpu/passes-inl.hpp"
#include "kernels/cpu/sparse-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxlens::cpu::HWY_NAMESPACE {
namespace {

/// Multiplications per sample above which the FFT is faster.
constexpr Index kMaxTaps = 64;

std::vector<Factors> row_by_row(const Kernel& kernel) {
  std::vector<Factors> terms;
  for_each_position({kernel.shape.depth(), kernel.shape.height(), 1}, [&](const Extent& at) {
    Factors& term = terms.emplace_back();
    for (const int axis : {kZ, kY}) {
      term[axis].resize(kernel.shape.size[axis]);
      term[axis][at[axis]] = 1;
    }
    const auto first = kernel.taps.begin() + kernel.shape.offset(0, at);
    term[kX].assign(first, first + kernel.shape.width());
  });
  return terms;
}

/// The blur along one axis, boundary included.
AxisMatrix blur_matrix(const BlurGeometry& geometry, int axis, const std::vector<double>& profile) {
  AxisMatrix matrix{.columns = geometry.domain.size[axis]};
  for (Index i = 0; i < geometry.range.size[axis]; ++i) {
    for (Index t = 0; t < std::ssize(profile); ++t) {
      const Index from = boundary_source(i + geometry.anchor[axis] - t, matrix.columns, geometry.boundary);
      if (from >= 0 && profile[t] != 0) matrix.add(from, profile[t]);
    }
    matrix.end_row();
  }
  return matrix;
}

/// The kernel as a sum of rank-1 terms; empty if the FFT would be faster.
std::vector<Factors> terms_of(const Kernel& kernel) {
  const Index rows = kernel.shape.depth() * kernel.shape.height(), width = kernel.shape.width();
  if (kernel.shape.channels > 1 || rows + width > kMaxTaps) return {};
  if (const auto factors = separated(kernel)) return {*factors};
  if (rows * (width + 2) > kMaxTaps) return {};
  return row_by_row(kernel);
}

Shape lines_shape(const Workers& workers, const BlurGeometry& geometry, const std::vector<Factors>& terms) {
  const Index reach = std::ssize(terms[0][kX]) - 1;
  return OwnedRows::scratch(2 * round_up(reach, kWidest) + geometry.domain.width() + reach,
                            2 * std::ssize(terms) + 1, workers.threads());
}

/// Spatial convolution in two L1-resident stages: each term combines input rows into a line, and the padded
/// lines are filtered along x. The adjoint filters first and folds the margins back.
class DirectConvolution : public LinearOperator {
 public:
  DirectConvolution(Workers& workers, const BlurGeometry& geometry, const std::vector<Factors>& terms)
      : workers_(workers),
        geometry_(geometry),
        terms_(std::ssize(terms)),
        reach_(std::ssize(terms[0][kX]) - 1),
        lead_(round_up(reach_, kWidest)),
        lines_(lines_shape(workers, geometry, terms)),
        forward_taps_(workers.threads()),
        adjoint_taps_(workers.threads()),
        derivative_(geometry.range) {
    for (Index term = 0; term < terms_; ++term) {
      const AxisMatrix z = blur_matrix(geometry, kZ, terms[term][kZ]),
                       y = blur_matrix(geometry, kY, terms[term][kY]);
      forward_.emplace_back(z, y, workers.threads());
      adjoint_.emplace_back(z.transposed(), y.transposed(), workers.threads());
      for (int part = 0; part < workers.threads(); ++part) {
        for (Index t = 0; t <= reach_; ++t) {
          const auto tap = static_cast<float>(terms[term][kX][t]);
          if (tap == 0) continue;
          forward_taps_[part].push_back({line(term, part) + geometry.anchor[kX] - t, tap});
          adjoint_taps_[part].push_back({line(terms_ + term, part) - geometry.anchor[kX] + t, tap});
        }
      }
    }
    const Index width = geometry.domain.width(), before = geometry.margin[kX];
    for (const auto& [begin, end] :
         {std::pair{-before, Index{0}}, {width, geometry.range.width() + reach_ - before}})
      for (Index x = begin; x < end; ++x)
        margins_.push_back({x, boundary_source(x, width, geometry.boundary)});
    std::erase_if(margins_, [](const Margin& margin) { return margin.source < 0; });
  }

  void apply(const Array& x, Array& out) override {
    blur(x, [&](Index row, const float* line) { copy_row(line, out.shape().width(), Rows(out)[row]); });
  }

  void adjoint(const Array& r, Array& out) override {
    apply_adjoint(r,
                  [&](Index row, const float* line) { copy_row(line, out.shape().width(), Rows(out)[row]); });
  }

  void gradient_step(const Array& y, const Array* blurred, const DataTerm& data_term, double step,
                     Array& out) override {
    const auto store_derivative = [&](Index row, const float* model) {
      DataTermRow(data_term, row).write_derivative(model, derivative_.width(), derivative_[row]);
    };
    if (blurred) {
      workers_.for_each(derivative_.count(), geometry_.range.samples(),
                        [&](Index row, int) { store_derivative(row, Rows(*blurred)[row]); });
    } else {
      blur(y, store_derivative);
    }
    apply_adjoint(derivative_, [&](Index row, const float* gradient) {
      write_row(Rows(out)[row], out.shape().width(), [=, from = Rows(y)[row]](Index x) PROXLENS_INLINE {
        return NegMulAdd(splat(step), load(gradient + x), load(from + x));
      });
    });
  }

 private:
  /// A padding position and its source index.
  struct Margin {
    Index position, source;
  };

  float* line(Index i, int part) const { return lines_(i, 0, part) + lead_; }

  template <class Emit>
  void blur(const Rows& x, const Emit& emit) {
    const Shape& range = geometry_.range;
    workers_.for_each(Rows::count_of(range), range.samples(), [&](Index row, int part) {
      for (Index term = 0; term < terms_; ++term) {
        float* mixed = line(term, part);
        forward_[term].mix(x, RowPlace(range, row), part, 0, x.width(), mixed);
        for (const Margin& margin : margins_) mixed[margin.position] = mixed[margin.source];
      }
      float* out = line(2 * terms_, part);
      weighted_sum(forward_taps_[part], range.width(), out);
      emit(row, out);
    });
  }

  template <class Emit>
  void apply_adjoint(const Rows& r, const Emit& emit) {
    const Shape& domain = geometry_.domain;
    workers_.for_each(Rows::count_of(domain), domain.samples(), [&](Index row, int part) {
      for (Index term = 0; term < terms_; ++term)
        adjoint_[term].mix(r, RowPlace(domain, row), part, 0, r.width(), line(terms_ + term, part));
      float* out = line(2 * terms_, part);
      weighted_sum(adjoint_taps_[part], domain.width(), out);
      for (const Margin& margin : margins_) {
        float sum = 0;
        for (const WeightedRow& tap : adjoint_taps_[part]) sum += tap.weight * tap.row[margin.position];
        out[margin.source] += sum;
      }
      emit(row, out);
    });
  }

  Workers& workers_;
  BlurGeometry geometry_;
  Index terms_, reach_, lead_;
  /// Per-thread scratch: forward lines, adjoint lines (whose margins stay zero) and one result line.
  OwnedRows lines_;
  std::vector<RowMixer> forward_, adjoint_;
  std::vector<std::vector<WeightedRow>> forward_taps_, adjoint_taps_;
  std::vector<Margin> margins_;
  OwnedRows derivative_;
};

}  // namespace

std::unique_ptr<LinearOperator> make_direct_convolution(Workers& workers, const BlurGeometry& geometry,
                                                        const Kernel& kernel) {
  const std::vector<Factors> terms = terms_of(kernel);
  return terms.empty() ? nullptr : std::make_unique<DirectConvolution>(workers, geometry, terms);
}

Index direct_convolution_bytes(const Workers& workers, const BlurGeometry& geometry, const Kernel& kernel) {
  const std::vector<Factors> terms = terms_of(kernel);
  if (terms.empty()) return 0;
  Index matrices = 0;
  for (const Factors& term : terms) {
    for (const int axis : {kZ, kY}) {
      const Index rows = geometry.domain.size[axis],
                  taps = std::ssize(term[axis]) - std::ranges::count(term[axis], 0.0);
      matrices += 2 * AxisMatrix::bytes(rows, rows * taps);  // with its transpose
    }
  }
  return Rows::bytes(lines_shape(workers, geometry, terms)) + Rows::bytes(geometry.range) + matrices;
}

}  // namespace proxlens::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
