/// Convolution without the FFT: a stencil for a kernel with few taps, or one an axis for a separable kernel.

#include "kernels/gpu/factories.hpp"

namespace proxlens::gpu {
namespace {

/// Multiplications per sample above which the FFT is faster.
constexpr Index kMaxTaps = 81;

/// A convolution from one shape to another, as `BlurGeometry` defines it.
struct Stage {
  Kernel kernel;
  Extent anchor;
  Shape from, to;

  Index taps() const { return std::ssize(kernel.taps) - std::ranges::count(kernel.taps, 0.0); }
};

/// Under reflection the adjoint is a stencil only for such a kernel, whose blur is then its own adjoint.
bool is_even(const Kernel& kernel) {
  bool even = true;
  for_each_position(kernel.shape.size, [&](const Extent& at) {
    for (const int axis : {kZ, kY, kX}) {
      Extent opposite = at;
      opposite[axis] = kernel.shape.size[axis] - 1 - at[axis];
      even =
          even && kernel.shape.size[axis] % 2 == 1 && std::abs(kernel(0, at) - kernel(0, opposite)) <= 1e-9;
    }
  });
  return even;
}

/// Empty if the FFT would be faster.
std::vector<Stage> stages_of(const BlurGeometry& geometry, const Kernel& kernel) {
  constexpr Index kTapsOfAPass = 9;  // what a further trip through memory costs
  const Extent& size = kernel.shape.size;
  if (kernel.shape.channels > 1 || size[kZ] + size[kY] + size[kX] > kMaxTaps + 2) return {};
  if (geometry.boundary == Boundary::reflect && !is_even(kernel)) return {};
  const Stage whole{kernel, geometry.anchor, geometry.domain, geometry.range};
  const std::optional<Factors> factors = separated(kernel);
  if (!factors || whole.taps() <= size[kZ] + size[kY] + size[kX] + kTapsOfAPass)
    return whole.taps() <= kMaxTaps ? std::vector{whole} : std::vector<Stage>();

  std::vector<Stage> stages;
  for (const int axis : {kZ, kY, kX}) {
    const Shape from = stages.empty() ? geometry.domain : stages.back().to;
    Stage stage{{{}, (*factors)[axis]}, {}, from, from};
    stage.kernel.shape.size[axis] = size[axis];
    stage.anchor[axis] = geometry.anchor[axis];
    stage.to.size[axis] = geometry.range.size[axis];
    if (size[axis] > 1 || stage.anchor[axis] != 0 || stage.to != from) stages.push_back(std::move(stage));
  }
  return stages;
}

/// A stage or its adjoint, on the device.
class StagePass {
 public:
  StagePass(const Device& device, const Stage& stage, Boundary boundary, bool adjoint)
      : stencil_{.boundary = boundary,
                 .from = layout_of(adjoint ? stage.to : stage.from),
                 .to = layout_of(adjoint ? stage.from : stage.to)} {
    std::vector<Taps::Tap> taps;
    for_each_position(stage.kernel.shape.size, [&](const Extent& at) {
      if (stage.kernel(0, at) == 0) return;
      Taps::Tap& tap = taps.emplace_back();
      tap.weight = float(stage.kernel(0, at));
      for (const int axis : {kZ, kY, kX}) {
        const int step = tap.step[axis] = int(stage.anchor[axis] - at[axis]) * (adjoint ? -1 : 1);
        tap.offset += step * stencil_.from.stride(axis);
        stencil_.least[axis] = std::min(stencil_.least[axis], step);
        stencil_.most[axis] = std::max(stencil_.most[axis], step);
      }
    });
    taps_ = device.table(taps);
    stencil_.taps = taps_.get();
    stencil_.count = int(taps.size());
  }

  const Taps& stencil() const { return stencil_; }

 private:
  Taps stencil_;
  Buffer<Taps::Tap> taps_;
};

class DirectConvolution : public LinearOperator {
 public:
  DirectConvolution(const Device& device, const Boundary boundary, const std::vector<Stage>& stages)
      : device_(device) {
    for (const Stage& stage : stages) {
      forward_.emplace_back(device, stage, boundary, false);
      adjoint_.emplace(adjoint_.begin(), device, stage, boundary, true);
      outputs_.push_back(device.allocate<float>(stage.to.samples()));
    }
  }

  void apply(const Array& x, Array& out) override { blur(floats(x), floats(out)); }
  void adjoint(const Array& r, Array& out) override { correlate_back(floats(r), nullptr, 1, floats(out)); }

  void gradient_step(const Array& y, const Array* blurred, const DataTerm& data_term, double step,
                     Array& out) override {
    float* const derivative = outputs_.back().get();
    if (!blurred) blur(floats(y), derivative);
    const Layout& range = forward_.back().stencil().to;
    device_.run(loss_derivative, blocks_for(range), range, range, observation_of(data_term), floats(blurred),
                derivative);
    correlate_back(derivative, floats(y), -step, floats(out));
  }

 private:
  void run(const StagePass& pass, const float* in, const float* base, double scale, float* out) const {
    device_.run(correlate, blocks_for(in_column_runs(pass.stencil().to)), pass.stencil(), in, base, scale,
                out);
  }

  void blur(const float* in, float* out) const {
    for (std::size_t i = 0; i + 1 < forward_.size(); in = outputs_[i++].get())
      run(forward_[i], in, nullptr, 1, outputs_[i].get());
    run(forward_.back(), in, nullptr, 1, out);
  }

  /// out = base + scale A' in
  void correlate_back(const float* in, const float* base, double scale, float* out) const {
    for (std::size_t i = 0; i + 1 < adjoint_.size(); ++i) {
      float* const next = outputs_[outputs_.size() - 2 - i].get();
      run(adjoint_[i], std::exchange(in, next), nullptr, 1, next);
    }
    run(adjoint_.back(), in, base, scale, out);
  }

  const Device& device_;
  std::vector<StagePass> forward_, adjoint_;
  /// Scratch for each stage's result.
  std::vector<Buffer<float>> outputs_;
};

}  // namespace

std::unique_ptr<LinearOperator> make_direct_convolution(const Device& device, const BlurGeometry& geometry,
                                                        const Kernel& kernel) {
  const std::vector<Stage> stages = stages_of(geometry, kernel);
  return stages.empty() ? nullptr : std::make_unique<DirectConvolution>(device, geometry.boundary, stages);
}

Index direct_convolution_bytes(const BlurGeometry& geometry, const Kernel& kernel) {
  Index bytes = 0;
  for (const Stage& stage : stages_of(geometry, kernel))
    bytes += buffer_bytes(stage.to.samples()) +
             2 * buffer_bytes(stage.taps() * Index{sizeof(Taps::Tap) / sizeof(float)});
  return bytes;
}

}  // namespace proxlens::gpu
