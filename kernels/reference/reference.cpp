#include "kernels/reference/reference.hpp"

#include "core/srgb.hpp"
#include "kernels/reference/data_term.hpp"
#include "kernels/reference/differences.hpp"
#include "kernels/reference/passes.hpp"

namespace proxlens::reference {
namespace {

/// Reference passes allocate a new volume for each result, so an operator is charged its passes' peak.
class ReferenceSizes : public MemorySizes {
 public:
  Index array(const Shape& shape) const override { return shape.samples() * sizeof(double); }
  Index remap(const SeparableMap& map) const override { return bytes_of(map); }
  Index convolution(const BlurGeometry& geometry, const Kernel& kernel) const override {
    return array(kernel.shape) + 2 * array(geometry.domain);
  }
  Index haar(const Shape& shape, int) const override { return array(shape); }
  Index dual(const Shape& shape, const Penalty& penalty) const override {
    return 6 * array(field_shape(penalty, shape)) + 2 * array(shape);
  }
  Index splitting(const BlurGeometry& geometry, const Kernel&, const Penalty& penalty) const override {
    return 6 * array(field_shape(penalty, geometry.grid)) + 9 * array(geometry.grid);
  }
  Index inference(const Shape& shape, const Network& network) const override {
    return inference_bytes(shape, network);
  }
  /// Peak temporary memory of the direct passes, reached by the Hessian penalty.
  Index overhead(const Shape& grid) const override { return array(field_shape({.order = 2}, grid)); }
};

double evaluate(Elementwise formula, double a, double x, double b, double y, double out) {
  switch (formula) {
    case Elementwise::axpby: return a * x + b * y;
    case Elementwise::multiply: return a * x * y;
    case Elementwise::root: return std::sqrt(std::max(x, 0.0));
    case Elementwise::logarithm: return std::log(x);
    case Elementwise::flag: return std::abs(x) > a * y + b ? 1 : out;
    case Elementwise::mask_below: return y > a ? x : 0;
    case Elementwise::richardson_lucy: return y > a ? std::max(0.0, out * (1 - (out - x) / y)) : out;
  }
  return out;
}

class ReferenceBackend : public Backend {
 public:
  std::string name() const override { return "reference"; }
  std::string description() const override { return "plain loops in double, 1 thread"; }
  const MemorySizes& sizes() const override { return sizes_; }

  Array allocate(const Shape& shape) override { return make_array(shape); }

  void upload(const Strided<const float>& in, double factor, Array& out) override {
    volume(out) = tabulate(in.shape, [&](Index c, const Extent& at) { return factor * in(c, at); });
  }

  void download(const Array& in, const Extent& start, double factor, const Strided<float>& out) override {
    for_each_sample(out.shape, [&](Index c, const Extent& at) {
      const Extent from{start[kZ] + at[kZ], start[kY] + at[kY], start[kX] + at[kX]};
      out(c, at) = static_cast<float>(factor * volume(in)(c, from));
    });
  }

  void map(Elementwise formula, double a, const Array& x, double b, const Array& y, Array& out) override {
    for_each_sample(x.shape(), [&](Index c, const Extent& at) {
      volume(out)(c, at) = evaluate(formula, a, volume(x)(c, at), b, volume(y)(c, at), volume(out)(c, at));
    });
  }

  void finite_difference(const Array& x, Axis axis, int step, Array& out) override {
    volume(out) = tabulate(x.shape(), [&](Index c, const Extent& at) {
      Extent other = at;
      other[axis] = wrap(at[axis] + step, x.shape().size[axis]);
      return volume(x)(c, other) - volume(x)(c, at);
    });
  }

  void shrink(const Array& v, double threshold, const Range& range, const ProxOutput& output) override {
    store_prox(
        tabulate(v.shape(),
                 [&](Index c, const Extent& at) { return clip(soft(volume(v)(c, at), threshold), range); }),
        output);
  }

  void block_sums(const DataTerm& data_term, const Array& blurred, const BlockSums& how,
                  Array& sums) override {
    const auto compared = [&](double value) {
      return how.srgb_white > 0 ? srgb_to_linear(static_cast<float>(value / how.srgb_white)) : value;
    };
    volume(sums) = Volume(sums.shape());
    for_each_sample(blurred.shape(), [&](Index c, const Extent& at) {
      const double b = volume(*data_term.observed)(c, at),
                   m = volume(blurred)(c, at) +
                       (data_term.background ? volume(*data_term.background)(c, at) : 0),
                   weight = data_term.weights ? volume(*data_term.weights)(c, at) : 1,
                   r = compared(b) - compared(m);
      if (std::isnan(b) || (b >= data_term.ceiling && m >= b)) return;
      const double terms[] = {
          1, compared(b), r, r * r, 1.0 * (b == how.high) - (b == how.low), weight * square(b - m)};
      for (Index field = 0; field < BlockSums::kFields; ++field)
        volume(sums)(field * blurred.shape().channels + c,
                     {at[kZ], at[kY] / BlockSums::kSide, at[kX] / BlockSums::kSide}) += terms[field];
    });
  }

  void data_derivative(const DataTerm& data_term, const Array& blurred, Array& out) override {
    volume(out) = tabulate(blurred.shape(), [&](Index c, const Extent& at) {
      return SampleLoss(data_term, c, at).derivative(volume(blurred)(c, at));
    });
  }

  double distance(const Array& x, const Array& y) override {
    return std::sqrt(sum(
        x.shape(), [&](Index c, const Extent& at) { return square(volume(x)(c, at) - volume(y)(c, at)); }));
  }

  double dot(const Array& x, const Array& y) override {
    return sum(x.shape(), [&](Index c, const Extent& at) { return volume(x)(c, at) * volume(y)(c, at); });
  }

  double largest_magnitude(const Array& x) override {
    double largest = 0;
    for (const double value : volume(x).values) largest = std::max(largest, std::abs(value));
    return largest;
  }

  double l1_norm(const Array& x) override {
    return sum(x.shape(), [&](Index c, const Extent& at) { return std::abs(volume(x)(c, at)); });
  }

  double penalty(const Penalty& penalty, const Array& x) override {
    return penalty_value(penalty, volume(x));
  }

  double data_term(const DataTerm& data_term, const Array& blurred) override {
    return sum(blurred.shape(), [&](Index c, const Extent& at) {
      return SampleLoss(data_term, c, at).value(volume(blurred)(c, at));
    });
  }

  double curvature(const DataTerm& data_term, const Array& blurred, const Array& change) override {
    return sum(blurred.shape(), [&](Index c, const Extent& at) {
      const double d = volume(change)(c, at);
      return SampleLoss(data_term, c, at).curvature(volume(blurred)(c, at), d) * square(d);
    });
  }

  std::unique_ptr<Remap> make_remap(const SeparableMap& map) override { return reference::make_remap(map); }
  std::unique_ptr<LinearOperator> make_convolution(const BlurGeometry& geometry,
                                                   const Kernel& kernel) override {
    return reference::make_convolution(geometry, kernel);
  }
  std::unique_ptr<Haar> make_haar(const Shape& shape, int levels) override {
    return reference::make_haar(shape, levels);
  }
  std::unique_ptr<DualField> make_dual(const Shape& shape, const Penalty& penalty,
                                       const Range& range) override {
    return reference::make_dual(shape, penalty, range);
  }
  std::unique_ptr<Splitting> make_splitting(const BlurGeometry& geometry, const Kernel& kernel,
                                            const Penalty& penalty) override {
    return reference::make_splitting(geometry, kernel, penalty);
  }
  std::unique_ptr<Inference> make_inference(const Shape&, const Network& network) override {
    return reference::make_inference(network);
  }

 private:
  ReferenceSizes sizes_;
};

}  // namespace

std::unique_ptr<Backend> make_backend() { return std::make_unique<ReferenceBackend>(); }

}  // namespace proxlens::reference
