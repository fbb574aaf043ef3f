#include "kernels/gpu/gpu.hpp"

#include <utility>

#include "kernels/gpu/factories.hpp"
#include "kernels/gpu/sparse_map.hpp"

namespace proxlens::gpu {
namespace {

/// Whether this build has code for a card, and the driver can load it, shows only when a kernel runs.
const Device& tried(const Device& device) {
  const Buffer<float> value = device.send(std::vector{3.0f});
  launch(Combine{1, 2, 5, value.get(), value.get(), value.get()}, device.stream());
  const cudaError_t status = cudaGetLastError();
  if (status == cudaErrorNoKernelImageForDevice)
    throw Error("the card is too old: this build has no code for " + device.description());
  if (status == cudaErrorUnsupportedPtxVersion)
    throw Error("the NVIDIA driver is too old to compile this build's code for " + device.description());
  check(status, "starting a trial kernel");
  float answer = 0;
  device.copy(value.get(), 1, &answer, cudaMemcpyDeviceToHost);
  if (answer != 21) throw Error("a trial kernel gave a wrong answer on " + device.description());
  return device;  // NOLINT(bugprone-return-const-ref-from-parameter): the caller passes a member
}

/// Calls `visit(channel, start, length)` for runs of at most `longest` samples along x, in packed order.
template <class Visit>
void for_each_run(const Shape& shape, Index longest, Visit&& visit) {
  for_each_sample({shape.channels, {shape.depth(), shape.height(), 1}}, [&](Index channel, Extent at) {
    for (; at[kX] < shape.width(); at[kX] += longest)
      visit(channel, at, std::min(longest, shape.width() - at[kX]));
  });
}

class CudaSizes : public MemorySizes {
 public:
  Index array(const Shape& shape) const override { return buffer_bytes(shape.samples()); }
  Index remap(const SeparableMap& map) const override { return SparseMap::bytes(map); }
  Index convolution(const BlurGeometry& geometry, const Kernel& kernel) const override {
    return convolution_bytes(geometry, kernel);
  }
  Index haar(const Shape& shape, int levels) const override { return haar_bytes(shape, levels); }
  Index dual(const Shape& shape, const Penalty& penalty) const override { return dual_bytes(shape, penalty); }
  Index splitting(const BlurGeometry& geometry, const Kernel& kernel, const Penalty& penalty) const override {
    return splitting_bytes(geometry, kernel, penalty);
  }
  Index inference(const Shape& shape, const Network& network) const override {
    return inference_bytes(shape, network);
  }
  /// Room for cuFFT's tables, or for a work area larger than was allowed for. A grid that is too large to be
  /// transformed at once fits no card, and so is cut into tiles.
  Index overhead(const Shape& grid) const override {
    constexpr Index kMoreThanAnyCard = Index{1} << 50;
    return 2 * grid.samples() > kMostPixels ? kMoreThanAnyCard : 2 * array(grid);
  }
};

class CudaBackend : public Backend {
 public:
  CudaBackend(std::string name, int device)
      : name_(std::move(name)), device_(device), blas_(tried(device_)), reducer_(device_, blas_) {}

  std::string name() const override { return name_; }
  std::string description() const override { return device_.description(); }
  std::optional<Index> free_device_memory() const override { return device_.free_memory(); }
  const MemorySizes& sizes() const override { return sizes_; }

  double time(const std::function<void()>& work) override {
    const Event start = make_event(), stop = make_event();
    check(cudaEventRecord(start.get(), device_.stream()), "timing");
    work();
    check(cudaEventRecord(stop.get(), device_.stream()), "timing");
    device_.wait();
    float milliseconds = 0;
    check(cudaEventElapsedTime(&milliseconds, start.get(), stop.get()), "timing");
    return milliseconds / 1e3;
  }

  Array allocate(const Shape& shape) override { return {shape, device_.zeros(layout_of(shape).samples())}; }

  void upload(const Strided<const float>& in, double factor, Array& out) override {
    Index sent = 0, staged = 0;
    const auto send = [&] {
      device_.copy(staging_.get(), staged, floats(out) + sent, cudaMemcpyHostToDevice);
      sent += std::exchange(staged, 0);
    };
    for_each_run(in.shape, kStagedSamples, [&](Index channel, const Extent& at, Index length) {
      if (staged + length > kStagedSamples) send();
      const float* from = &in(channel, at);
      for (Index i = 0; i < length; ++i) staging_[staged + i] = factor * from[i * in.stride[kX]];
      staged += length;
    });
    send();
  }

  void download(const Array& in, const Extent& start, double factor, const Strided<float>& out) override {
    const auto offset = [&](Index channel, const Extent& at) {
      return in.shape().offset(channel, {start[kZ] + at[kZ], start[kY] + at[kY], start[kX] + at[kX]});
    };
    const Shape& window = out.shape;
    const Index end = offset(window.channels - 1, {window.depth() - 1, window.height() - 1, window.width()});
    Index first = 0, staged = 0;
    for_each_run(window, kStagedSamples, [&](Index channel, const Extent& at, Index length) {
      const Index wanted = offset(channel, at);
      if (wanted + length > first + staged) {
        first = wanted;
        staged = std::min(kStagedSamples, end - first);
        device_.copy(floats(in) + first, staged, staging_.get(), cudaMemcpyDeviceToHost);
      }
      float* to = &out(channel, at);
      for (Index i = 0; i < length; ++i) to[i * out.stride[kX]] = factor * staging_[wanted - first + i];
    });
  }

  void combine(double a, const Array& x, double b, const Array& y, Array& out) override {
    device_.run(Combine{samples(x), float(a), float(b), floats(x), floats(y), floats(out)});
  }

  void multiply(double factor, const Array& x, const Array& y, Array& out) override {
    device_.run(Multiply{samples(x), float(factor), floats(x), floats(y), floats(out)});
  }

  void root(const Array& x, Array& out) override { device_.run(Root{samples(x), floats(x), floats(out)}); }

  void logarithm(const Array& x, Array& out) override {
    device_.run(Logarithm{samples(x), floats(x), floats(out)});
  }

  void gate(const Array& x, const Array& by, double threshold, Array& out) override {
    device_.run(Gate{samples(x), floats(x), floats(by), float(threshold), floats(out)});
  }

  void differ(const Array& x, Axis axis, int step, Array& out) override {
    device_.run(
        Differ{layout_of(x.shape()), axis == kY ? step : 0, axis == kX ? step : 0, floats(x), floats(out)});
  }

  void shrink(const Array& v, double threshold, const Range& range, const Landing& landing) override {
    device_.run(Shrink{samples(v), floats(v), float(threshold), bounds_of(range), target_of(landing)});
  }

  void rescale(const Array& descent, const Array& coverage, double least, Array& x) override {
    device_.run(Rescale{samples(x), floats(descent), floats(coverage), float(least), floats(x)});
  }

  double norm(const Array& x) override { return blas_.norm(floats(x), samples(x)); }

  double distance(const Array& x, const Array& y) override {
    return reducer_.distance(floats(x), floats(y), samples(x));
  }

  double largest_magnitude(const Array& x) override {
    return reducer_.largest_magnitude(floats(x), samples(x));
  }

  double dot(const Array& x, const Array& y) override {
    return reducer_.sum(ProductSum{samples(x), floats(x), floats(y)}, samples(x)).first;
  }

  double l1_norm(const Array& x) override {
    return reducer_.sum(MagnitudeSum{samples(x), floats(x)}, samples(x)).first;
  }

  double penalty(const Penalty& penalty, const Array& x) override {
    const DualPoint point{.stencil = stencil_of(penalty, x.shape()), .v = floats(x), .x = floats(x)};
    return reducer_.sum(DualSums{point}, x.shape().pixels()).second;
  }

  double misfit(const Misfit& misfit, const Array& blurred) override {
    return sum_misfit(misfit, blurred, nullptr);
  }

  double curvature(const Misfit& misfit, const Array& blurred, const Array& change) override {
    return sum_misfit(misfit, blurred, &change);
  }

  std::unique_ptr<Remap> make_remap(const SeparableMap& map) override {
    return gpu::make_remap(device_, map);
  }
  std::unique_ptr<Convolution> make_convolution(const BlurGeometry& geometry, const Kernel& kernel) override {
    return gpu::make_convolution(device_, geometry, kernel);
  }
  std::unique_ptr<Haar> make_haar(const Shape& shape, int levels) override {
    return gpu::make_haar(device_, reducer_, shape, levels);
  }
  std::unique_ptr<DualField> make_dual(const Shape& shape, const Penalty& penalty,
                                       const Range& range) override {
    return gpu::make_dual(device_, reducer_, shape, penalty, range);
  }
  std::unique_ptr<Splitting> make_splitting(const BlurGeometry& geometry, const Kernel& kernel,
                                            const Penalty& penalty) override {
    return gpu::make_splitting(device_, reducer_, geometry, kernel, penalty);
  }
  std::unique_ptr<Inference> make_inference(const Shape& shape, const Network& network) override {
    return gpu::make_inference(device_, blas_, shape, network);
  }

 private:
  using Event = std::shared_ptr<CUevent_st>;

  /// The host's strided samples are packed and unpacked this many at a time.
  static constexpr Index kStagedSamples = Index{1} << 19;

  static Index samples(const Array& array) { return array.shape().samples(); }

  Event make_event() const {
    device_.select();
    cudaEvent_t event = nullptr;
    check(cudaEventCreate(&event), "timing");
    return {event, cudaEventDestroy};
  }

  double sum_misfit(const Misfit& misfit, const Array& blurred, const Array* change) const {
    const MisfitSum pass{samples(blurred), observation_of(misfit), floats(blurred), floats(change)};
    return reducer_.sum(pass, pass.samples).first;
  }

  std::string name_;
  CudaSizes sizes_;
  /// Before the device, so that it outlives a copy that an error left in the stream.
  std::unique_ptr<float[]> staging_ = std::make_unique_for_overwrite<float[]>(kStagedSamples);
  Device device_;
  /// It outlives the reducer's buffers, whose release selects its device.
  Blas blas_;
  Reducer reducer_;
};

}  // namespace

std::unique_ptr<Backend> make_backend(std::string name, int device) {
  return std::make_unique<CudaBackend>(std::move(name), device);
}

}  // namespace proxlens::gpu
