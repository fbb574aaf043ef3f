#include "kernels/gpu/factories.hpp"
#include "kernels/gpu/fft.hpp"
#include "kernels/gpu/sparse_map.hpp"

namespace proxlens::gpu {
namespace {

SeparableMap cropping(const BlurGeometry& geometry) {
  return shift_map(geometry.grid.size, geometry.range.size, {});
}

/// A = crop * circular convolution * extend, and A' = fold * circular correlation * pad.
class CudaConvolution : public LinearOperator {
 public:
  CudaConvolution(Device& device, const BlurGeometry& geometry, const Array& kernel)
      : device_(device),
        geometry_(geometry),
        fft_(device, geometry.grid),
        grid_(device.allocate<float>(geometry.grid.samples())),
        transfer_(device, kernel, geometry.anchor, fft_, grid_.get()),
        extend_(device, geometry.extension()),
        fold_(device, transposed(geometry.extension())),
        crop_(device, cropping(geometry)),
        pad_(device, transposed(cropping(geometry))) {}

  void apply(const Array& x, Array& out) override {
    blur_on_grid(x);
    crop_.apply(grid_.get(), geometry_.grid, floats(out), geometry_.range);
  }

  void adjoint(const Array& r, Array& out) override {
    pad_.apply(floats(r), geometry_.range, grid_.get(), geometry_.grid);
    adjoint_from_grid(nullptr, 1, out);
  }

  void gradient_step(const Array& y, const Array* blurred, const DataTerm& data_term, double step,
                     Array& out) override {
    if (!blurred) blur_on_grid(y);
    const Layout grid = layout_of(geometry_.grid);
    device_.run(loss_derivative, blocks_for(grid), grid, layout_of(geometry_.range),
                observation_of(data_term), floats(blurred), grid_.get());
    adjoint_from_grid(floats(y), -step, out);
  }

 private:
  void filter_grid(bool conjugate) {
    fft_.forward(grid_.get());
    const Layout layout = layout_of(fft_.spectrum_shape());
    device_.run(filter, blocks_for(layout.pixels()), layout, transfer_, conjugate, fft_.scale(),
                fft_.spectrum());
    fft_.inverse(grid_.get());
  }

  void blur_on_grid(const Array& x) {
    extend_.apply(floats(x), geometry_.domain, grid_.get(), geometry_.grid);
    filter_grid(false);
  }

  /// out = base + scale A' (the residual on the grid)
  void adjoint_from_grid(const float* base, double scale, Array& out) {
    filter_grid(true);
    fold_.apply(grid_.get(), geometry_.grid, floats(out), geometry_.domain, base, scale);
  }

  const Device& device_;
  BlurGeometry geometry_;
  Fft fft_;
  Buffer<float> grid_;
  TransferFunction transfer_;
  SparseMap extend_, fold_, crop_, pad_;
};

}  // namespace

std::unique_ptr<LinearOperator> make_convolution(Device& device, const BlurGeometry& geometry,
                                                 const Array& kernel) {
  return std::make_unique<CudaConvolution>(device, geometry, kernel);
}

Index convolution_bytes(const BlurGeometry& geometry, const Kernel& kernel) {
  const Index maps =
      2 * (SparseMap::bytes(geometry.extension()) + SparseMap::bytes(transposed(cropping(geometry))));
  return Fft::bytes(geometry.grid) + buffer_bytes(geometry.grid.samples()) +
         TransferFunction::bytes(kernel, geometry.grid.size) + maps;
}

}  // namespace proxlens::gpu
