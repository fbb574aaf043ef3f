#include "kernels/gpu/device/resident.hpp"
#include "kernels/gpu/factories.hpp"

namespace proxlens::gpu {
namespace {

ExternalView external_view(const DeviceAccess::Box& box) {
  return {
      box.first, layout_of(box.shape), box.channel_stride, {box.stride[kZ], box.stride[kY], box.stride[kX]}};
}

class CudaAccess : public DeviceAccess {
 public:
  CudaAccess(const Device& device, const Reducer& reducer) : device_(device), reducer_(reducer) {}

  void follow(void* stream) override {
    const Event event = device_.stream().make_event();
    check(cudaEventRecord(event.get(), static_cast<cudaStream_t>(stream)), "following the caller's stream");
    check(cudaStreamWaitEvent(device_.stream().get(), event.get(), 0), "following the caller's stream");
  }

  void finish() override { device_.stream().wait(); }

  std::shared_ptr<void> allocate_for_caller(Index bytes) override {
    device_.stream().select();
    void* memory = nullptr;
    if (cudaMalloc(&memory, bytes) != cudaSuccess) {
      cudaGetLastError();
      device_.release_cached();
      check(cudaMalloc(&memory, bytes), "allocating the result");
    }
    // The buffer's last user may be on any stream, and the freeing thread may have another device selected.
    return {memory, [device = device_.stream().device()](void* released) {
              int current = device;
              cudaGetDevice(&current);
              cudaSetDevice(device);
              cudaDeviceSynchronize();
              cudaFree(released);
              cudaSetDevice(current);
            }};
  }

  void read(const Box& in, Array& out) override {
    const ExternalView view = external_view(in);
    device_.run(import_for(in.type), blocks_for(view.layout), view, floats(out));
  }

  void write(const Array& in, const Extent& start, double factor, double shift, const Box& out) override {
    const ExternalView view = external_view(out);
    device_.run(export_samples, blocks_for(view.layout), layout_of(in.shape()),
                floats(in) + in.shape().offset(0, start), factor, shift, view);
  }

  Counts inspect(const Array& samples, const Inspection& tests) override {
    const Knots noise(device_, tests.noise);
    const Layout layout = layout_of(samples.shape());
    const Sums sums =
        reducer_.sum(gpu::inspect, layout.pixels(), layout, floats(samples), noise.view, tests.hot_sigmas,
                     tests.hot_ratio, tests.top, tests.foot[kY], tests.foot[kX]);
    return {.hot = Index(sums.first), .cliffs = Index(sums.second), .at_top = Index(sums.third)};
  }

  void weigh_by_intensity(const Array& samples, const Variances& curve, double typical, const Range& range,
                          Array& weights) override {
    const Knots noise(device_, curve);
    const Layout layout = layout_of(samples.shape());
    device_.run(gpu::weigh_by_intensity, blocks_for(layout), layout, floats(samples), noise.view, typical,
                bounds_of(range), floats(weights));
  }

 private:
  struct Knots {
    Knots(const Device& device, const Variances& curve)
        : levels(device.table(curve.levels)),
          variances(device.table(curve.variances)),
          view{levels.get(), variances.get(), int(curve.levels.size())} {}

    Buffer<float> levels, variances;
    VarianceKnots view;
  };

  const Device& device_;
  const Reducer& reducer_;
};

}  // namespace

std::unique_ptr<DeviceAccess> make_device_access(const Device& device, const Reducer& reducer) {
  return std::make_unique<CudaAccess>(device, reducer);
}

}  // namespace proxlens::gpu
