#include "kernels/checked.hpp"

#include <fmt/ranges.h>

#include <stdexcept>
#include <string_view>

namespace proxlens {
namespace {

std::string text_of(const Shape& shape) {
  return fmt::format("{} x {}", shape.channels, fmt::join(shape.size, " x "));
}

void check(std::string_view what, const Array& array, const Shape& wanted) {
  if (!array) throw std::logic_error(fmt::format("{} is empty", what));
  if (array.shape() != wanted)
    throw std::logic_error(fmt::format("{} is {}, not {}", what, text_of(array.shape()), text_of(wanted)));
}

void check(std::string_view what, const Array* optional, const Shape& wanted) {
  if (optional) check(what, *optional, wanted);
}

void check_window(const char* what, const Array& array, const Extent& start, const Extent& size) {
  Extent last = start;
  for (const int axis : {kZ, kY, kX}) last[axis] += size[axis] - 1;
  if (!array.shape().contains(start) || !array.shape().contains(last))
    throw std::logic_error(fmt::format("{} reaches outside its array of {}", what, text_of(array.shape())));
}

void check(const DataTerm& data_term, const Shape& wanted) {
  check("the data term's observation", *data_term.observed, wanted);
  check("the data term's background", data_term.background, wanted);
  check("the data term's weights", data_term.weights, wanted);
}

void check(const ProxOutput& output, const Shape& wanted) {
  check("the prox output's x", *output.x, wanted);
  check("the prox output's extrapolation", output.extrapolated, wanted);
}

void check(const Kernel& kernel, const BlurGeometry& geometry) {
  const Shape& shape = kernel.shape;
  if (shape.samples() != std::ssize(kernel.taps) ||
      (shape.channels != 1 && shape.channels != geometry.grid.channels))
    throw std::logic_error(fmt::format("a kernel of {} with {} taps cannot blur {}", text_of(shape),
                                       kernel.taps.size(), text_of(geometry.range)));
}

class CheckedRemap : public Remap {
 public:
  CheckedRemap(std::unique_ptr<Remap> inner, const SeparableMap& map)
      : inner_(std::move(inner)),
        from_{map[kZ].columns, map[kY].columns, map[kX].columns},
        to_{map[kZ].rows(), map[kY].rows(), map[kX].rows()} {}

  void apply(const Array& in, Array& out) override {
    check("a remap's input", in, {in.shape().channels, from_});
    check("a remap's output", out, {in.shape().channels, to_});
    inner_->apply(in, out);
  }
  void accumulate(const Array& in, const Extent& start, Array& out) override {
    check("a remap's input", in, {out.shape().channels, from_});
    check_window("a remap", out, start, to_);
    inner_->accumulate(in, start, out);
  }

 private:
  std::unique_ptr<Remap> inner_;
  Extent from_, to_;
};

class CheckedConvolution : public LinearOperator {
 public:
  CheckedConvolution(std::unique_ptr<LinearOperator> inner, const BlurGeometry& geometry)
      : inner_(std::move(inner)), domain_(geometry.domain), range_(geometry.range) {}

  void apply(const Array& x, Array& out) override {
    check("a blur's input", x, domain_);
    check("a blur's output", out, range_);
    inner_->apply(x, out);
  }
  void adjoint(const Array& r, Array& out) override {
    check("an adjoint blur's input", r, range_);
    check("an adjoint blur's output", out, domain_);
    inner_->adjoint(r, out);
  }
  void gradient_step(const Array& y, const Array* blurred, const DataTerm& data_term, double step,
                     Array& out) override {
    check("a gradient step's y", y, domain_);
    check("a gradient step's A y", blurred, range_);
    check(data_term, range_);
    check("a gradient step's output", out, domain_);
    inner_->gradient_step(y, blurred, data_term, step, out);
  }

 private:
  std::unique_ptr<LinearOperator> inner_;
  Shape domain_, range_;
};

class CheckedHaar : public Haar {
 public:
  CheckedHaar(std::unique_ptr<Haar> inner, const Shape& shape) : inner_(std::move(inner)), shape_(shape) {}

  void shrink(const Array& v, double threshold, const ProxOutput& output) override {
    check("the Haar transform's input", v, shape_);
    check(output, shape_);
    inner_->shrink(v, threshold, output);
  }
  double l1_norm(const Array& x) override {
    check("the Haar transform's input", x, shape_);
    return inner_->l1_norm(x);
  }

 private:
  std::unique_ptr<Haar> inner_;
  Shape shape_;
};

class CheckedDual : public DualField {
 public:
  CheckedDual(std::unique_ptr<DualField> inner, const Shape& shape)
      : inner_(std::move(inner)), shape_(shape) {}

  void reset() override { inner_->reset(); }
  void advance(const Array& v, double weight, std::span<const double> momenta,
               const ProxOutput* output) override {
    check("the dual's v", v, shape_);
    if (output) check(*output, shape_);
    inner_->advance(v, weight, momenta, output);
  }
  Values evaluate(const Array& v, double weight) override {
    check("the dual's v", v, shape_);
    return inner_->evaluate(v, weight);
  }

 private:
  std::unique_ptr<DualField> inner_;
  Shape shape_;
};

class CheckedSplitting : public Splitting {
 public:
  CheckedSplitting(std::unique_ptr<Splitting> inner, const BlurGeometry& geometry, const Penalty& penalty)
      : inner_(std::move(inner)),
        range_(geometry.range),
        grid_(geometry.grid),
        field_(field_shape(penalty, geometry.grid)) {}

  void update_data(Array& state, const DataTerm& data_term, Weight weight, double relaxation) override {
    check("the data's state", state, grid_);
    check(data_term, range_);
    inner_->update_data(state, data_term, weight, relaxation);
  }
  void reflect_data(Array& state, const DataTerm& data_term, const Array& mapped, Weight weight,
                    double relaxation, Array& reflection) override {
    check(data_term, state.shape());
    check("the data's M x", mapped, state.shape());
    check("the data's reflection", reflection, state.shape());
    inner_->reflect_data(state, data_term, mapped, weight, relaxation, reflection);
  }
  void set_data_rhs(double factor, const Array& d) override {
    check("the data's right-hand side", d, grid_);
    inner_->set_data_rhs(factor, d);
  }
  void store_blurred(Array& out) override {
    check("H x", out, grid_);
    inner_->store_blurred(out);
  }
  void update_priors(const DifferenceTerm& differences, const SampleTerm& samples, const Array* rhs,
                     double relaxation) override {
    check("the differences' state", differences.state, field_);
    check("the samples' state", samples.state, grid_);
    check("the right-hand side", rhs, grid_);
    inner_->update_priors(differences, samples, rhs, relaxation);
  }
  double solve(const Diagonal& diagonal, bool measure) override { return inner_->solve(diagonal, measure); }
  const Array& x() const override { return inner_->x(); }

 private:
  std::unique_ptr<Splitting> inner_;
  Shape range_, grid_, field_;
};

class CheckedInference : public Inference {
 public:
  CheckedInference(std::unique_ptr<Inference> inner, const Shape& shape, const Network& network)
      : inner_(std::move(inner)), shape_(shape), inputs_(network.features_in(0)) {}

  void correct(const Array& x, std::span<const Array> proposals, Array& out,
               const Proceed& proceed) override {
    check("a network's x", x, {shape_.channels, {1, shape_.height(), shape_.width()}});
    for (const Array& proposal : proposals) check("a network's proposal", proposal, shape_);
    check("a network's output", out, shape_);
    if (4 * shape_.channels * (std::ssize(proposals) + 1) != inputs_)
      throw std::logic_error(
          fmt::format("a network of {} inputs got {} proposals", inputs_, proposals.size()));
    inner_->correct(x, proposals, out, proceed);
  }

 private:
  std::unique_ptr<Inference> inner_;
  Shape shape_;
  int inputs_;
};

class CheckedBackend : public Backend {
 public:
  explicit CheckedBackend(std::unique_ptr<Backend> inner) : inner_(std::move(inner)) {}

  std::string name() const override { return inner_->name(); }
  std::string description() const override { return inner_->description(); }
  std::optional<Index> free_device_memory() const override { return inner_->free_device_memory(); }
  const MemorySizes& sizes() const override { return inner_->sizes(); }
  SamplePasses& sample_passes() override { return inner_->sample_passes(); }
  DeviceAccess* device_access() override { return inner_->device_access(); }
  double time(const std::function<void()>& work) override { return inner_->time(work); }

  Array allocate(const Shape& shape) override { return inner_->allocate(shape); }
  void upload(const Strided<const float>& in, double factor, Array& out) override {
    check("an upload's target", out, in.shape);
    inner_->upload(in, factor, out);
  }
  void download(const Array& in, const Extent& start, double factor, const Strided<float>& out) override {
    check("a download's source", in, {out.shape.channels, in.shape().size});
    check_window("a download", in, start, out.shape.size);
    inner_->download(in, start, factor, out);
  }
  void import_frame(const Strided<const float>& in, double factor, Array& out) override {
    check("an import's target", out, in.shape);
    inner_->import_frame(in, factor, out);
  }
  void export_frame(const Array& in, const Extent& start, double factor, const Strided<float>& out) override {
    check("an export's source", in, {out.shape.channels, in.shape().size});
    check_window("an export", in, start, out.shape.size);
    inner_->export_frame(in, start, factor, out);
  }

  ArrayView view(Array& array) override { return inner_->view(array); }

  void map(Elementwise formula, double a, const Array& x, double b, const Array& y, Array& out) override {
    const std::string name = "elementwise formula " + std::to_string(static_cast<int>(formula));
    check(name + "'s y", y, x.shape());
    check(name + "'s output", out, x.shape());
    inner_->map(formula, a, x, b, y, out);
  }
  void finite_difference(const Array& x, Axis axis, int step, Array& out) override {
    check("a difference's output", out, x.shape());
    inner_->finite_difference(x, axis, step, out);
  }
  void shrink(const Array& v, double threshold, const Range& range, const ProxOutput& output) override {
    check(output, v.shape());
    inner_->shrink(v, threshold, range, output);
  }
  void block_sums(const DataTerm& data_term, const Array& blurred, const BlockSums& how,
                  Array& sums) override {
    check(data_term, blurred.shape());
    check("the blocks' sums", sums, BlockSums::shape_for(blurred.shape()));
    inner_->block_sums(data_term, blurred, how, sums);
  }
  void data_derivative(const DataTerm& data_term, const Array& blurred, Array& out) override {
    check(data_term, blurred.shape());
    check("a derivative's output", out, blurred.shape());
    inner_->data_derivative(data_term, blurred, out);
  }

  double distance(const Array& x, const Array& y) override {
    check("a distance's y", y, x.shape());
    return inner_->distance(x, y);
  }
  double dot(const Array& x, const Array& y) override {
    check("an inner product's y", y, x.shape());
    return inner_->dot(x, y);
  }
  double largest_magnitude(const Array& x) override { return inner_->largest_magnitude(x); }
  double l1_norm(const Array& x) override { return inner_->l1_norm(x); }
  double penalty(const Penalty& penalty, const Array& x) override { return inner_->penalty(penalty, x); }
  double data_term(const DataTerm& data_term, const Array& blurred) override {
    check(data_term, blurred.shape());
    return inner_->data_term(data_term, blurred);
  }
  double curvature(const DataTerm& data_term, const Array& blurred, const Array& change) override {
    check(data_term, blurred.shape());
    check("a curvature's change", change, blurred.shape());
    return inner_->curvature(data_term, blurred, change);
  }

  std::unique_ptr<Basis> make_basis(const Shape& shape, int count) override {
    return inner_->make_basis(shape, count);
  }
  std::unique_ptr<Remap> make_remap(const SeparableMap& map) override {
    return std::make_unique<CheckedRemap>(inner_->make_remap(map), map);
  }
  std::unique_ptr<LinearOperator> make_convolution(const BlurGeometry& geometry,
                                                   const Kernel& kernel) override {
    check(kernel, geometry);
    return std::make_unique<CheckedConvolution>(inner_->make_convolution(geometry, kernel), geometry);
  }
  std::unique_ptr<LinearOperator> make_convolution_by(const BlurGeometry& geometry,
                                                      const Array& kernel) override {
    return std::make_unique<CheckedConvolution>(inner_->make_convolution_by(geometry, kernel), geometry);
  }
  std::unique_ptr<Haar> make_haar(const Shape& shape, int levels) override {
    return std::make_unique<CheckedHaar>(inner_->make_haar(shape, levels), shape);
  }
  std::unique_ptr<DualField> make_dual(const Shape& shape, const Penalty& penalty,
                                       const Range& range) override {
    return std::make_unique<CheckedDual>(inner_->make_dual(shape, penalty, range), shape);
  }
  std::unique_ptr<Splitting> make_splitting(const BlurGeometry& geometry, const Kernel& kernel,
                                            const Penalty& penalty) override {
    check(kernel, geometry);
    return std::make_unique<CheckedSplitting>(inner_->make_splitting(geometry, kernel, penalty), geometry,
                                              penalty);
  }
  std::unique_ptr<Inference> make_inference(const Shape& shape, const Network& network) override {
    return std::make_unique<CheckedInference>(inner_->make_inference(shape, network), shape, network);
  }

 private:
  std::unique_ptr<Backend> inner_;
};

}  // namespace

std::unique_ptr<Backend> with_shape_checks(std::unique_ptr<Backend> backend) {
  return std::make_unique<CheckedBackend>(std::move(backend));
}

}  // namespace proxlens
