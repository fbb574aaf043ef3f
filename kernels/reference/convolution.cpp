#include "kernels/reference/data_term.hpp"
#include "kernels/reference/passes.hpp"

namespace proxlens::reference {
namespace {

class PlainRemap : public Remap {
 public:
  explicit PlainRemap(SeparableMap map) : map_(std::move(map)) {}

  void apply(const Array& in, Array& out) override {
    volume(out) = tabulate(out.shape(), [&](Index c, const Extent& at) { return sample(in, c, at); });
  }

  void accumulate(const Array& in, const Extent& start, Array& out) override {
    const Shape window{in.shape().channels, {map_[kZ].rows(), map_[kY].rows(), map_[kX].rows()}};
    for_each_sample(window, [&](Index c, const Extent& at) {
      volume(out)(c, {start[kZ] + at[kZ], start[kY] + at[kY], start[kX] + at[kX]}) += sample(in, c, at);
    });
  }

 private:
  double sample(const Array& in, Index c, const Extent& at) const {
    double total = 0;
    for (const auto& z : map_[kZ].row(at[kZ]))
      for (const auto& y : map_[kY].row(at[kY]))
        for (const auto& x : map_[kX].row(at[kX]))
          total += z.weight * y.weight * x.weight * volume(in)(c, {z.column, y.column, x.column});
    return total;
  }

  SeparableMap map_;
};

class PlainConvolution : public LinearOperator {
 public:
  PlainConvolution(const BlurGeometry& geometry, Kernel kernel)
      : geometry_(geometry), kernel_(std::move(kernel)) {}

  void apply(const Array& x, Array& out) override { volume(out) = blur(volume(x)); }
  void adjoint(const Array& r, Array& out) override { volume(out) = apply_adjoint(volume(r)); }

  void gradient_step(const Array& y, const Array* blurred, const DataTerm& data_term, double step,
                     Array& out) override {
    const Volume model = blurred ? volume(*blurred) : blur(volume(y));
    const Volume gradient = apply_adjoint(tabulate(model.shape, [&](Index c, const Extent& at) {
      return SampleLoss(data_term, c, at).derivative(model(c, at));
    }));
    volume(out) = tabulate(
        y.shape(), [&](Index c, const Extent& at) { return volume(y)(c, at) - step * gradient(c, at); });
  }

 private:
  /// Calls `visit(channel, at, from, tap)` for every entry of A.
  template <class Visit>
  void for_each_entry(Visit&& visit) const {
    for_each_sample(geometry_.range, [&](Index c, const Extent& at) {
      for_each_position(kernel_.shape.size, [&](const Extent& tap) {
        Extent from;
        for (const int axis : {kZ, kY, kX}) from[axis] = at[axis] + geometry_.anchor[axis] - tap[axis];
        if (!geometry_.domain.contains(from)) {
          for (const int axis : {kZ, kY, kX})
            from[axis] = boundary_source(from[axis], geometry_.domain.size[axis], geometry_.boundary);
          if (!geometry_.domain.contains(from)) return;
        }
        visit(c, at, from, kernel_(c, tap));
      });
    });
  }

  Volume blur(const Volume& x) const {
    Volume out(geometry_.range);
    for_each_entry(
        [&](Index c, const Extent& at, const Extent& from, double tap) { out(c, at) += tap * x(c, from); });
    return out;
  }

  Volume apply_adjoint(const Volume& r) const {
    Volume out(geometry_.domain);
    for_each_entry(
        [&](Index c, const Extent& at, const Extent& from, double tap) { out(c, from) += tap * r(c, at); });
    return out;
  }

  BlurGeometry geometry_;
  Kernel kernel_;
};

}  // namespace

std::unique_ptr<Remap> make_remap(const SeparableMap& map) { return std::make_unique<PlainRemap>(map); }

std::unique_ptr<LinearOperator> make_convolution(const BlurGeometry& geometry, const Kernel& kernel) {
  return std::make_unique<PlainConvolution>(geometry, kernel);
}

}  // namespace proxlens::reference
