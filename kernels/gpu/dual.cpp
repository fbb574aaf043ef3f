#include <utility>

#include "kernels/gpu/factories.hpp"

namespace proxlens::gpu {
namespace {

/// FGP with ping-pong buffers: neighbouring blocks read p and the previous p, so kernels write to spares.
class CudaDual : public DualField {
 public:
  CudaDual(const Device& device, const Reducer& reducer, const Shape& shape, const Penalty& penalty,
           const Range& range)
      : device_(device),
        reducer_(reducer),
        stencil_(stencil_of(penalty, shape)),
        bounds_(bounds_of(range)),
        entries_(stencil_.components * shape.samples()),
        p_(device.zeros(entries_)),
        before_(device.zeros(entries_)),
        next_(device.allocate<float>(entries_)),
        next_before_(device.allocate<float>(DualTiles::can_run(stencil_) ? entries_ : 0)),
        x_(device.allocate<float>(penalty.order == 2 ? shape.samples() : 0)) {}

  void reset() override {
    device_.clear(p_.get(), entries_);
    device_.clear(before_.get(), entries_);
  }

  void advance(const Array& v, double weight, std::span<const double> momenta,
               const ProxOutput* output) override {
    // A larger step size would overflow the Euclidean norm's squares, and give the same p.
    constexpr double kMaxStepSize = 1e17;
    const float t =
        std::min(1 / (weight * squared_norm_bound(stencil_.order, v.shape().axes())), kMaxStepSize);
    const Target target = output ? target_of(*output) : Target{};

    if (DualTiles::can_run(stencil_) && !momenta.empty()) {
      // Launches of equal length have the least halo.
      for (Index launches = ceil_div(std::ssize(momenta), DualTiles::kMaxIterations); launches > 0;
           --launches) {
        const Index iterations = ceil_div(std::ssize(momenta), launches);
        advance_tiles(point(v, weight, momenta.front()), t, momenta.first(iterations),
                      launches == 1 ? target : Target{});
        momenta = momenta.subspan(iterations);
      }
      return;
    }
    for (const double momentum : momenta) {
      device_.run(dual_step_for(stencil_.order), blocks_for(stencil_.layout.pixels()),
                  with_primal(point(v, weight, momentum)), t, next_.get());
      take_next();
    }
    if (output) store_primal(point(v, weight, 0), target);
  }

  Values evaluate(const Array& v, double weight) override {
    const Sums sums = reducer_.sum(dual_sums_for(stencil_.order), stencil_.layout.pixels(),
                                   with_primal(point(v, weight, 0)));
    return {sums.first, sums.second, sums.third};
  }

 private:
  /// Without momentum the previous p is unused, and aliasing it to p saves memory traffic.
  DualPoint point(const Array& v, double weight, double momentum) const {
    const float* before = momentum == 0 ? p_.get() : before_.get();
    return {stencil_, floats(v), p_.get(), before, float(momentum), float(weight), bounds_};
  }

  void store_primal(const DualPoint& at, const Target& target) const {
    device_.run(dual_output_for(stencil_.order), blocks_for(stencil_.layout), at, target);
  }

  DualPoint with_primal(DualPoint at) const {
    if (x_) store_primal(at, {x_.get()});
    at.x = x_.get();
    return at;
  }

  void advance_tiles(const DualPoint& from, float t, std::span<const double> momenta, const Target& target) {
    DualTiles pass{from, t, int(momenta.size()), {}, next_.get(), next_before_.get(), target};
    std::ranges::copy(momenta, pass.momenta);
    const auto [kernel, blocks] = dual_tiles_for(pass);
    device_.run(kernel, blocks, pass);
    take_next();
    if (pass.iterations > 1) std::swap(before_, next_before_);
  }

  void take_next() {
    std::swap(before_, p_);
    std::swap(p_, next_);
  }

  const Device& device_;
  const Reducer& reducer_;
  Stencil stencil_;
  Bounds bounds_;
  Index entries_;
  Buffer<float> p_, before_, next_;
  /// Second output of `DualTiles`; otherwise empty.
  Buffer<float> next_before_;
  /// The stored primal x(r), for the Hessian only.
  Buffer<float> x_;
};

}  // namespace

std::unique_ptr<DualField> make_dual(const Device& device, const Reducer& reducer, const Shape& shape,
                                     const Penalty& penalty, const Range& range) {
  return std::make_unique<CudaDual>(device, reducer, shape, penalty, range);
}

Index dual_bytes(const Shape& shape, const Penalty& penalty) {
  // Only channels and axes decide which kernels run, and the full frame may be too large for a `Layout`.
  const bool tiles =
      DualTiles::can_run(stencil_of(penalty, {shape.channels, {std::min<Index>(shape.depth(), 2), 1, 1}}));
  return (tiles ? 4 : 3) * buffer_bytes(field_shape(penalty, shape).samples()) +
         (penalty.order == 2 ? buffer_bytes(shape.samples()) : 0);
}

}  // namespace proxlens::gpu
