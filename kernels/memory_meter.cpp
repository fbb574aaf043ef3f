#include "kernels/memory_meter.hpp"

#include <algorithm>

namespace proxlens {
namespace {

/// A no-op stand-in for any operator, whose bytes stay counted while it lives.
class NoOpOperator : public Remap,
                     public LinearOperator,
                     public Haar,
                     public DualField,
                     public Splitting,
                     public Inference {
 public:
  explicit NoOpOperator(Array held) : held_(std::move(held)) {}

  void apply(const Array&, Array&) override {}
  void accumulate(const Array&, const Extent&, Array&) override {}
  void adjoint(const Array&, Array&) override {}
  void gradient_step(const Array&, const Array*, const DataTerm&, double, Array&) override {}
  void shrink(const Array&, double, const ProxOutput&) override {}
  double l1_norm(const Array&) override { return 0; }
  void reset() override {}
  void advance(const Array&, double, std::span<const double>, const ProxOutput*) override {}
  Values evaluate(const Array&, double) override { return {}; }
  void update_data(Array&, const DataTerm&, Weight, double) override {}
  void reflect_data(Array&, const DataTerm&, const Array&, Weight, double, Array&) override {}
  void set_data_rhs(double, const Array&) override {}
  void store_blurred(Array&) override {}
  void update_priors(const DifferenceTerm&, const SampleTerm&, const Array*, double) override {}
  double solve(const Diagonal&, bool) override { return 0; }
  const Array& x() const override { return held_; }
  void correct(const Array&, std::span<const Array>, Array&, const Proceed&) override {}

 private:
  Array held_;
};

class MemoryMeter : public Backend {
 public:
  MemoryMeter(const MemorySizes& sizes, const Kernel& kernel, MemoryCount& count)
      : sizes_(sizes), kernel_(kernel), count_(count) {}

  std::string name() const override { return "meter"; }
  std::string description() const override { return "counts memory"; }
  const MemorySizes& sizes() const override { return sizes_; }

  Array allocate(const Shape& shape) override { return counted(sizes_.array(shape), shape); }
  void upload(const Strided<const float>&, double, Array&) override {}
  void download(const Array&, const Extent&, double, const Strided<float>&) override {}
  void map(Elementwise, double, const Array&, double, const Array&, Array&) override {}
  void finite_difference(const Array&, Axis, int, Array&) override {}
  void shrink(const Array&, double, const Range&, const ProxOutput&) override {}
  void block_sums(const DataTerm&, const Array&, const BlockSums&, Array&) override {}
  void data_derivative(const DataTerm&, const Array&, Array&) override {}
  double dot(const Array&, const Array&) override { return 0; }
  double distance(const Array&, const Array&) override { return 0; }
  double largest_magnitude(const Array&) override { return 0; }
  double l1_norm(const Array&) override { return 0; }
  double penalty(const Penalty&, const Array&) override { return 0; }
  double data_term(const DataTerm&, const Array&) override { return 0; }
  double curvature(const DataTerm&, const Array&, const Array&) override { return 0; }

  std::unique_ptr<Remap> make_remap(const SeparableMap& map) override { return no_op(sizes_.remap(map)); }
  std::unique_ptr<LinearOperator> make_convolution(const BlurGeometry& geometry,
                                                   const Kernel& kernel) override {
    return no_op(sizes_.convolution(geometry, kernel.taps.size() > 1 ? kernel : kernel_));
  }
  std::unique_ptr<Haar> make_haar(const Shape& shape, int levels) override {
    return no_op(sizes_.haar(shape, levels));
  }
  std::unique_ptr<DualField> make_dual(const Shape& shape, const Penalty& penalty, const Range&) override {
    return no_op(sizes_.dual(shape, penalty));
  }
  std::unique_ptr<Splitting> make_splitting(const BlurGeometry& geometry, const Kernel&,
                                            const Penalty& penalty) override {
    return no_op(sizes_.splitting(geometry, kernel_, penalty), geometry.grid);
  }
  std::unique_ptr<Inference> make_inference(const Shape& shape, const Network& network) override {
    return no_op(sizes_.inference(shape, network));
  }

 private:
  Array counted(Index bytes, const Shape& shape) {
    count_.in_use += bytes;
    count_.peak = std::max(count_.peak, count_.in_use);
    return {shape,
            std::shared_ptr<MemoryCount>(&count_, [bytes](MemoryCount* count) { count->in_use -= bytes; })};
  }
  std::unique_ptr<NoOpOperator> no_op(Index bytes, const Shape& shape = {}) {
    return std::make_unique<NoOpOperator>(counted(bytes, shape));
  }

  const MemorySizes& sizes_;
  const Kernel& kernel_;
  MemoryCount& count_;
};

}  // namespace

std::unique_ptr<Backend> make_memory_meter(const MemorySizes& sizes, const Kernel& kernel,
                                           MemoryCount& count) {
  return std::make_unique<MemoryMeter>(sizes, kernel, count);
}

}  // namespace proxlens
