#include <utility>

#include "kernels/gpu/factories.hpp"
#include "kernels/gpu/fft.hpp"

namespace proxlens::gpu {
namespace {

Split split_of(const Array* state, double lambda, Splitting::Weight weight, double relaxation) {
  return {floats(state),     float(weight.rho_before),          float(weight.rho),
          float(relaxation), float(lambda / weight.rho_before), float(lambda / weight.rho)};
}

/// ADMM on CUDA. Two grids are adjacent so that one batched FFT transforms both: the data and prior
/// right-hand sides going in, H x and x coming out. The solve overwrites its input, which preserves the
/// previous x for measuring the change.
class CudaSplitting : public Splitting {
 public:
  CudaSplitting(Device& device, const Reducer& reducer, const BlurGeometry& geometry, const Kernel& kernel,
                const Penalty& penalty)
      : device_(device),
        reducer_(reducer),
        geometry_(geometry),
        stencil_(stencil_of(penalty, geometry.grid)),
        fft_(device, {2 * geometry.grid.channels, geometry.grid.size}),
        rhs_pair_(device.allocate<float>(fft_.shape().samples())),
        solution_(device.zeros(fft_.shape().samples())),
        shrinkage_(device.allocate<float>(penalty.norm == Norm::euclidean ? geometry.grid.pixels() : 0)),
        transfer_(device, taps_of(device, kernel), geometry.anchor, fft_, rhs_pair_.get()),
        x_(second_grid(solution_)),
        prior_rhs_(second_grid(rhs_pair_)) {
    for (const int axis : {kZ, kY, kX}) {
      const auto spectrum = difference_spectrum(geometry.grid.size[axis], penalty.axis_weights[axis]);
      laplacian_[axis] = device.table(std::vector<float>(spectrum.begin(), spectrum.end()));
    }
  }

  void update_data(Array& state, const DataTerm& data_term, Weight weight, double relaxation) override {
    device_.run(data_update, blocks_for(stencil_.layout), stencil_.layout, layout_of(geometry_.range),
                observation_of(data_term), split_of(&state, 0, weight, relaxation), solution_.get(),
                rhs_pair_.get());
  }

  void reflect_data(Array& state, const DataTerm& data_term, const Array& mapped, Weight weight,
                    double relaxation, Array& reflection) override {
    const Layout layout = layout_of(state.shape());
    device_.run(data_update, blocks_for(layout), layout, layout, observation_of(data_term),
                split_of(&state, 0, weight, relaxation), floats(mapped), floats(reflection));
  }

  void set_data_rhs(double factor, const Array& d) override {
    scale_grid(factor, floats(d), rhs_pair_.get());
  }

  void store_blurred(Array& out) override { scale_grid(1, solution_.get(), floats(out)); }

  void update_priors(const DifferenceTerm& differences, const SampleTerm& samples, const Array* rhs,
                     double relaxation) override {
    const DifferenceSplit term{
        stencil_, layout_of(geometry_.domain),
        split_of(differences.state, differences.lambda, differences.weight, relaxation), shrinkage_.get()};
    if (differences.state)
      device_.run(difference_update_for(stencil_.order), blocks_for(stencil_.layout.pixels()), term,
                  floats(x_));
    device_.run(prior_rhs_for(stencil_.order), blocks_for(stencil_.layout), term,
                split_of(samples.state, samples.lambda, samples.weight, relaxation), bounds_of(samples.range),
                floats(x_), floats(rhs), floats(prior_rhs_));
  }

  double solve(const Diagonal& diagonal, bool measure) override {
    fft_.forward(rhs_pair_.get());
    const Layout layout = layout_of({geometry_.grid.channels, fft_.spectrum_shape().size});
    NormalDiagonal normal{float(diagonal.data), float(diagonal.differences), float(diagonal.identity),
                          stencil_.order};
    for (const int axis : {kZ, kY, kX}) normal.laplacian[axis] = laplacian_[axis].get();
    device_.run(solve_spectra, blocks_for(layout.pixels()), layout, transfer_, normal, fft_.scale(),
                fft_.spectrum());
    fft_.inverse(rhs_pair_.get());
    std::swap(rhs_pair_, solution_);
    std::swap(prior_rhs_, x_);
    if (!measure) return 0;
    const Layout range = layout_of(geometry_.range);
    const Sums change =
        reducer_.sum(change_sum, range.pixels(), stencil_.layout, range,
                     geometry_.grid.offset(0, geometry_.frame), floats(x_), floats(prior_rhs_));
    return change.first;
  }

  const Array& x() const override { return x_; }

 private:
  void scale_grid(double factor, const float* in, float* out) const {
    const Index samples = geometry_.grid.samples();
    device_.run(map_samples, blocks_for(samples), samples, Elementwise::axpby, factor, in, 0, in, out);
  }

  Array second_grid(const Buffer<float>& pair) const {
    return {geometry_.grid, Buffer<void>(pair, pair.get() + geometry_.grid.samples())};
  }

  const Device& device_;
  const Reducer& reducer_;
  BlurGeometry geometry_;
  Stencil stencil_;
  Fft fft_;
  Buffer<float> rhs_pair_, solution_, shrinkage_;
  TransferFunction transfer_;
  Array x_, prior_rhs_;
  Buffer<float> laplacian_[3];
};

}  // namespace

std::unique_ptr<Splitting> make_splitting(Device& device, const Reducer& reducer,
                                          const BlurGeometry& geometry, const Kernel& kernel,
                                          const Penalty& penalty) {
  return std::make_unique<CudaSplitting>(device, reducer, geometry, kernel, penalty);
}

Index splitting_bytes(const BlurGeometry& geometry, const Kernel& kernel, const Penalty& penalty) {
  const Shape& grid = geometry.grid;
  const Shape pair{2 * grid.channels, grid.size};
  Index bytes =
      Fft::bytes(pair) + 2 * buffer_bytes(pair.samples()) + TransferFunction::bytes(kernel, grid.size);
  if (penalty.norm == Norm::euclidean) bytes += buffer_bytes(grid.pixels());
  for (const Index n : grid.size) bytes += buffer_bytes(n);
  return bytes;
}

}  // namespace proxlens::gpu
