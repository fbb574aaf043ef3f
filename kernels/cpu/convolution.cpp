/// Convolution through the FFT.

#include "kernels/cpu/targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/convolution.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/data_term-inl.hpp"
#include "kernels/cpu/fourier-inl.hpp"
#include "kernels/cpu/passes-inl.hpp"
#include "kernels/cpu/sparse-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxlens::cpu::HWY_NAMESPACE {
namespace {

/// Whether the boundary repeats samples, so that the adjoint must add up its copies.
bool folds(const BlurGeometry& geometry) {
  return geometry.boundary == Boundary::reflect || geometry.boundary == Boundary::periodic;
}

class FourierConvolution : public LinearOperator {
 public:
  FourierConvolution(Workers& workers, const BlurGeometry& geometry, const Kernel& kernel)
      : workers_(workers),
        geometry_(geometry),
        fourier_(workers, geometry.grid, kernel.shape.depth() > 1),
        kernel_channels_(kernel.shape.channels),
        transfer_(fourier_.transfer(kernel, geometry.anchor, 1 / fourier_.round_trip())),
        spectrum_(fourier_.make_spectrum()),
        extend_(geometry.extension()[kX]) {
    if (folds(geometry)) {
      fold_ = make_remap(workers, transposed(geometry.extension()));
      unfolded_ = OwnedRows(geometry.grid);
    }
  }

  void apply(const Array& x, Array& out) override {
    blur(x);
    const Rows rows(out);
    fourier_.visit_rows(spectrum_, {}, [&](Index row, const float* line, int) {
      if (const RowPlace at(geometry_.grid, row); at.within(geometry_.range))
        copy_row(line, rows.width(), rows(at.channel, at.z, at.y));
    });
  }

  void adjoint(const Array& r, Array& out) override {
    pad_and_transform({},
                      [&](Index row, float* line) { std::copy_n(Rows(r)[row], r.shape().width(), line); });
    apply_adjoint(out, [](Index, const float* gradient) {
      return [=](Index x) PROXLENS_INLINE { return load(gradient + x); };
    });
  }

  void gradient_step(const Array& y, const Array* blurred, const DataTerm& data_term, double step,
                     Array& out) override {
    // Without `blurred`, f'(A y) is computed between two transforms, so A y is never stored.
    if (!blurred) blur(y);
    pad_and_transform(blurred ? Fourier::Spectrum() : spectrum_, [&](Index row, float* line) {
      const float* model = blurred ? Rows(*blurred)[row] : line;
      DataTermRow(data_term, row).write_derivative(model, geometry_.range.width(), line);
    });
    apply_adjoint(out, [&](Index row, const float* gradient) {
      return [=, from = Rows(y)[row]](Index x)
                 PROXLENS_INLINE { return NegMulAdd(splat(step), load(gradient + x), load(from + x)); };
    });
  }

 private:
  /// Stores the row spectra of A x in `spectrum_`.
  void blur(const Rows& x) {
    fourier_.visit_rows({}, spectrum_, [&](Index row, float* line, int) {
      const RowPlace at(geometry_.grid, row);
      const Index z = geometry_.source(kZ, at.z), y = geometry_.source(kY, at.y);
      if (z >= 0 && y >= 0) return extend_.apply(x(at.channel, z, y), line);
      std::fill_n(line, geometry_.grid.width(), 0.f);
    });
    filter(false);
  }

  /// Transforms what `fill(row of the range, line)` gives, padded with zeros.
  template <class Fill>
  void pad_and_transform(const Fourier::Spectrum& from, const Fill& fill) {
    const Shape& range = geometry_.range;
    fourier_.visit_rows(from, spectrum_, [&](Index row, float* line, int) {
      const RowPlace at(geometry_.grid, row);
      if (at.within(range)) fill(Rows::index_of(range, at.channel, at.z, at.y), line);
      std::fill(line + (at.within(range) ? range.width() : 0), line + geometry_.grid.width(), 0.f);
    });
  }

  /// Applies A' to the output of `pad_and_transform`. `finish(row, gradient)(x)` gives `out`'s values.
  template <class Finish>
  void apply_adjoint(Array& out, const Finish& finish) {
    filter(true);
    const Rows rows(out);
    fourier_.visit_rows(spectrum_, {}, [&](Index row, const float* line, int) {
      if (fold_) {
        std::copy_n(line, unfolded_.width(), unfolded_[row]);
      } else if (const RowPlace at(geometry_.grid, row); at.within(geometry_.domain)) {
        const Index index = rows.index(at.channel, at.z, at.y);
        write_row(rows[index], rows.width(), finish(index, line));
      }
    });
    if (!fold_) return;
    fold_->apply(unfolded_.array(), out);
    workers_.for_each(rows.count(), out.shape().samples(),
                      [&](Index row, int) { write_row(rows[row], rows.width(), finish(row, rows[row])); });
  }

  void filter(bool adjoint) {
    const Index floats = fourier_.offset(geometry_.grid.depth(), 0);
    workers_.for_each(fourier_.slabs(), geometry_.grid.samples(), [&](Index i, int) {
      float* slab = fourier_.slab(spectrum_, i);
      const float* transfer = fourier_.transfer_slab(transfer_, kernel_channels_, i);
      fourier_.forward_slab(slab);
      for (Index at = 0; at < floats; at += Complex::kFloats) {
        const Complex h = Complex::at(transfer + at), value = Complex::at(slab + at);
        (adjoint ? conjugate_times(h, value) : h * value).put(slab + at);
      }
      fourier_.inverse_slab(slab);
    });
  }

  Workers& workers_;
  BlurGeometry geometry_;
  Fourier fourier_;
  Index kernel_channels_;
  Fourier::Spectrum transfer_, spectrum_;
  RowMap extend_;
  /// The boundary extension's adjoint; null unless `folds`.
  std::unique_ptr<Remap> fold_;
  OwnedRows unfolded_;
};

}  // namespace

std::unique_ptr<LinearOperator> make_fourier_convolution(Workers& workers, const BlurGeometry& geometry,
                                                         const Kernel& kernel) {
  return std::make_unique<FourierConvolution>(workers, geometry, kernel);
}

Index fourier_convolution_bytes(const Workers& workers, const BlurGeometry& geometry, const Kernel& kernel) {
  const Shape& grid = geometry.grid;
  const Index folding =
      folds(geometry) ? Rows::bytes(grid) + remap_bytes(workers, transposed(geometry.extension())) : 0;
  return Fourier::bytes(workers, grid) + Fourier::spectrum_bytes({kernel.shape.channels, grid.size}) +
         Fourier::spectrum_bytes(grid) + AxisMatrix::bytes(grid.width(), grid.width()) + folding;
}

}  // namespace proxlens::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
