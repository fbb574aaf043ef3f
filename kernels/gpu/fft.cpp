#include "kernels/gpu/fft.hpp"

#include <algorithm>

#include "kernels/gpu/arguments.hpp"
#include "kernels/gpu/libraries.hpp"
#include "kernels/gpu/sparse_map.hpp"

namespace proxlens::gpu {
namespace {

Shape within_limit(const Shape& shape) {
  if (shape.samples() > kMaxPixels)
    throw DeviceMemoryError("the GPU transforms at most " + std::to_string(kMaxPixels) + " samples at once");
  return shape;
}

Shape halved(Shape shape) {
  const int axis = shape.width() > 1 ? kX : shape.height() > 1 ? kY : kZ;
  shape.size[axis] = shape.size[axis] / 2 + 1;
  return shape;
}

/// Takes tap t to (t - anchor) mod grid.
SeparableMap placement(const Extent& taps, const Extent& anchor, const Extent& grid) {
  SeparableMap map;
  for (const int axis : {kZ, kY, kX}) {
    map[axis].columns = taps[axis];
    for (Index i = 0; i < grid[axis]; ++i) {
      if (const Index tap = wrap(i + anchor[axis], grid[axis]); tap < taps[axis]) map[axis].add(tap, 1);
      map[axis].end_row();
    }
  }
  return map;
}

}  // namespace

Fft::Fft(Device& device, const Shape& shape)
    : device_(device),
      shape_(within_limit(shape)),
      spectrum_shape_(halved(shape)),
      spectrum_(device.allocate<float2>(spectrum_shape_.samples())) {
  std::vector<long long> sizes;
  for (const Index n : shape.size)
    if (n > 1) sizes.push_back(n);
  if (sizes.empty()) return;

  const auto plan = [&] {
    forward_ = device.fft_plans().get(sizes, shape.channels, CUFFT_R2C);
    inverse_ = device.fft_plans().get(sizes, shape.channels, CUFFT_C2R);
  };
  try {
    plan();
  } catch (const DeviceMemoryError&) {
    device.release_cached();
    plan();
  }
  // A plan that needs no work area gets one all the same: cuFFT does not say that it runs without.
  work_area_ = device.work_area(std::max({forward_->work_bytes(), inverse_->work_bytes(), Index{256}}));
}

cufftHandle Fft::prepared(const FftPlan& plan) const {
  check_fft(PROXLENS_NVIDIA(cufft, cufftSetWorkArea)(plan.handle(), work_area_.get()));
  return plan.handle();
}

Index Fft::bytes(const Shape& shape) { return 2 * buffer_bytes(2 * halved(shape).samples()); }

void Fft::forward(float* real) const {
  if (!forward_)
    return device_.run(point_transform, blocks_for(shape_.channels), shape_.channels, false, real,
                       spectrum());
  const CurrentDevice current = device_.stream().select();
  check_fft(PROXLENS_NVIDIA(cufft, cufftExecR2C)(prepared(*forward_), real, spectrum()));
}

void Fft::inverse(float* real) const {
  if (!inverse_)
    return device_.run(point_transform, blocks_for(shape_.channels), shape_.channels, true, real, spectrum());
  const CurrentDevice current = device_.stream().select();
  check_fft(PROXLENS_NVIDIA(cufft, cufftExecC2R)(prepared(*inverse_), spectrum(), real));
}

Array taps_of(const Device& device, const Kernel& kernel) {
  return {kernel.shape, device.table(std::vector<float>(kernel.taps.begin(), kernel.taps.end()))};
}

TransferFunction::TransferFunction(const Device& device, const Array& kernel, const Extent& anchor,
                                   const Fft& fft, float* scratch)
    : channel_stride_(kernel.shape().channels == 1 ? 0 : fft.spectrum_shape().pixels()) {
  const Shape placed{kernel.shape().channels, fft.shape().size};
  device.clear(scratch, fft.shape().samples());
  SparseMap(device, placement(kernel.shape().size, anchor, placed.size))
      .apply(floats(kernel), kernel.shape(), scratch, placed);
  fft.forward(scratch);

  const Index count = placed.channels * fft.spectrum_shape().pixels();
  values_ = device.allocate<float2>(count);
  check(cudaMemcpyAsync(values_.get(), fft.spectrum(), count * sizeof(float2), cudaMemcpyDeviceToDevice,
                        device.stream().get()),
        "copying");
}

Index TransferFunction::bytes(const Kernel& kernel, const Extent& grid) {
  const Index taps = buffer_bytes(kernel.shape.samples());
  return buffer_bytes(2 * halved({kernel.shape.channels, grid}).samples()) + taps;
}

}  // namespace proxlens::gpu
