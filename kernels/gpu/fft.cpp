#include "kernels/gpu/fft.hpp"

#include <algorithm>

#include "kernels/gpu/arguments.hpp"
#include "kernels/gpu/sparse_map.hpp"

namespace proxlens::gpu {
namespace {

void check_fft(cufftResult status) { check_library("cuFFT", status, CUFFT_ALLOC_FAILED); }

Shape within_limit(const Shape& shape) {
  if (shape.samples() > kMostPixels)
    throw DeviceMemoryError("the GPU transforms at most " + std::to_string(kMostPixels) + " samples at once");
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

Fft::Plan::Plan() { check_fft(cufftCreate(&handle_)); }

Fft::Fft(Device& device, const Shape& shape)
    : device_(device),
      shape_(within_limit(shape)),
      spectrum_shape_(halved(shape)),
      spectrum_(device.allocate<float2>(spectrum_shape_.samples())) {
  std::vector<long long> sizes;
  for (const Index n : shape.size)
    if (n > 1) sizes.push_back(n);
  if (sizes.empty()) return;

  const auto make = [&](std::optional<Plan>& plan, cufftType type, Index in_distance, Index out_distance) {
    std::size_t bytes = 0;
    check_fft(cufftSetAutoAllocation(plan.emplace(), false));
    check_fft(cufftMakePlanMany64(*plan, sizes.size(), sizes.data(), nullptr, 1, in_distance, nullptr, 1,
                                  out_distance, type, shape.channels, &bytes));
    check_fft(cufftSetStream(*plan, device.stream()));
    return Index(bytes);
  };
  const Index forward_bytes = make(forward_, CUFFT_R2C, shape.pixels(), spectrum_shape_.pixels());
  const Index inverse_bytes = make(inverse_, CUFFT_C2R, spectrum_shape_.pixels(), shape.pixels());
  // A plan that needs no work area gets one all the same: cuFFT does not say that it runs without.
  work_area_ = device.work_area(std::max({forward_bytes, inverse_bytes, Index{256}}));
  check_fft(cufftSetWorkArea(*forward_, work_area_.get()));
  check_fft(cufftSetWorkArea(*inverse_, work_area_.get()));
}

Index Fft::bytes(const Shape& shape) { return 2 * buffer_bytes(2 * halved(shape).samples()); }

void Fft::forward(float* real) const {
  if (!forward_) return device_.run(PointTransform{shape_.channels, false, real, spectrum()});
  device_.select();
  check_fft(cufftExecR2C(*forward_, real, spectrum()));
}

void Fft::inverse(float* real) const {
  if (!inverse_) return device_.run(PointTransform{shape_.channels, true, real, spectrum()});
  device_.select();
  check_fft(cufftExecC2R(*inverse_, spectrum(), real));
}

TransferFunction::TransferFunction(const Device& device, const Kernel& kernel, const Extent& anchor,
                                   const Fft& fft, float* scratch)
    : channel_stride_(kernel.shape.channels == 1 ? 0 : fft.spectrum_shape().pixels()) {
  const Shape placed{kernel.shape.channels, fft.shape().size};
  const Buffer<float> taps = device.send(std::vector<float>(kernel.taps.begin(), kernel.taps.end()));
  device.clear(scratch, fft.shape().samples());
  SparseMap(device, placement(kernel.shape.size, anchor, placed.size))
      .apply(taps.get(), kernel.shape, scratch, placed);
  fft.forward(scratch);

  const Index count = placed.channels * fft.spectrum_shape().pixels();
  values_ = device.allocate<float2>(count);
  device.copy(fft.spectrum(), count, values_.get(), cudaMemcpyDeviceToDevice);
}

Index TransferFunction::bytes(const Kernel& kernel, const Extent& grid) {
  const Index taps = buffer_bytes(kernel.shape.samples());  // while it is made
  return buffer_bytes(2 * halved({kernel.shape.channels, grid}).samples()) + taps;
}

}  // namespace proxlens::gpu
