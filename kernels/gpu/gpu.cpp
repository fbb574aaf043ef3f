#include "kernels/gpu/gpu.hpp"

#include <cmath>
#include <utility>

#include "kernels/gpu/factories.hpp"
#include "kernels/gpu/fft.hpp"
#include "kernels/gpu/sparse_map.hpp"

namespace proxlens::gpu {
namespace {

/// Launches a trial kernel, the only way to learn whether the driver can load this build's code.
const Device& self_tested(const Device& device) {
  const Buffer<float> three = device.table(std::vector{3.0f}), answer = device.allocate<float>(1);
  device.launch(map_samples, 1, 1, Elementwise::axpby, 2, three.get(), 5, three.get(), answer.get());
  const cudaError_t status = cudaGetLastError();
  if (status == cudaErrorNoKernelImageForDevice)
    throw Error("the card is too old: this build has no code for " + device.description());
  if (status == cudaErrorUnsupportedPtxVersion)
    throw Error("the NVIDIA driver is too old to compile this build's code for " + device.description());
  check(status, "starting a trial kernel");
  if (device.fetch(answer.get(), 1)[0] != 21)
    throw Error("a trial kernel gave a wrong answer on " + device.description());
  return device;  // NOLINT(bugprone-return-const-ref-from-parameter): the caller passes a member
}

/// The window of an array that begins at `start`.
Strided<float> window_of(const Array& array, const Extent& start, const Extent& size) {
  return Strided<float>::packed(floats(array), array.shape()).window(start, size);
}

bool is_packed(const Strided<const float>& view) {
  const Shape& shape = view.shape;
  return StoredSamples{.strides = {view.channel_stride, view.stride[kZ], view.stride[kY], view.stride[kX]}}
      .is_packed({shape.channels, shape.depth(), shape.height(), shape.width()});
}

class CudaSizes : public MemorySizes {
 public:
  Index array(const Shape& shape) const override { return buffer_bytes(shape.samples()); }
  Index remap(const SeparableMap& map) const override { return SparseMap::bytes(map); }
  Index convolution(const BlurGeometry& geometry, const Kernel& kernel) const override {
    const Index direct = direct_convolution_bytes(geometry, kernel);
    return direct > 0 ? direct : convolution_bytes(geometry, kernel);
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
    return 2 * grid.samples() > kMaxPixels ? kMoreThanAnyCard : 2 * array(grid);
  }
};

class CudaBackend : public Backend {
 public:
  explicit CudaBackend(const BackendChoice& choice)
      : name_(choice.name),
        device_(choice.round_robin ? choice.device % count_devices() : choice.device, choice.threads),
        reducer_(self_tested(device_)),
        passes_(make_sample_passes(device_, reducer_)),
        access_(make_device_access(device_)) {}

  std::string name() const override { return name_; }
  std::string description() const override { return device_.description(); }
  std::optional<Index> free_device_memory() const override { return device_.free_memory(); }
  const MemorySizes& sizes() const override { return sizes_; }
  SamplePasses& sample_passes() override { return *passes_; }
  DeviceAccess* device_access() override { return access_.get(); }

  double time(const std::function<void()>& work) override {
    const Stream& stream = device_.stream();
    const Event start = stream.make_event(), stop = stream.make_event();
    check(cudaEventRecord(start.get(), stream.get()), "timing");
    work();
    check(cudaEventRecord(stop.get(), stream.get()), "timing");
    stream.wait();
    float milliseconds = 0;
    check(cudaEventElapsedTime(&milliseconds, start.get(), stop.get()), "timing");
    return milliseconds / 1e3;
  }

  Array allocate(const Shape& shape) override { return {shape, device_.zeros(layout_of(shape).samples())}; }

  void upload(const Strided<const float>& in, double factor, Array& out) override {
    std::vector<float> packed(is_packed(in) ? 0 : samples(out));
    if (!packed.empty()) copy(in, Strided<float>::packed(packed.data(), in.shape));
    passes_->upload(packed.empty() ? in.data : packed.data(), samples(out), floats(out));
    if (factor != 1) import_frame(window_of(out, {}, in.shape.size), factor, out);
  }

  void download(const Array& in, const Extent& start, double factor, const Strided<float>& out) override {
    Array window;
    if (factor != 1 || out.shape != in.shape()) {
      window = {out.shape, device_.allocate<float>(out.shape.samples())};
      export_frame(in, start, factor, window_of(window, {}, out.shape.size));
    }
    std::vector<float> packed(is_packed(out) ? 0 : out.shape.samples());
    passes_->download(floats(window ? window : in), out.shape.samples(),
                      packed.empty() ? out.data : packed.data());
    if (!packed.empty()) copy(Strided<float>::packed(packed.data(), out.shape), out);
  }

  void import_frame(const Strided<const float>& in, double factor, Array& out) override {
    passes_->copy(in, window_of(out, {}, in.shape.size), factor);
  }

  void export_frame(const Array& in, const Extent& start, double factor, const Strided<float>& out) override {
    passes_->copy(window_of(in, start, out.shape.size), out, factor);
  }

  ArrayView view(Array& array) override { return {window_of(array, {}, array.shape().size)}; }

  void map(Elementwise formula, double a, const Array& x, double b, const Array& y, Array& out) override {
    device_.run(map_samples, blocks_for(samples(x)), samples(x), formula, a, floats(x), b, floats(y),
                floats(out));
  }

  void finite_difference(const Array& x, Axis axis, int step, Array& out) override {
    const Layout layout = layout_of(x.shape());
    device_.run(periodic_difference, blocks_for(layout), layout, axis == kY ? step : 0, axis == kX ? step : 0,
                floats(x), floats(out));
  }

  void shrink(const Array& v, double threshold, const Range& range, const ProxOutput& output) override {
    device_.run(shrink_samples, blocks_for(samples(v)), samples(v), floats(v), threshold, bounds_of(range),
                target_of(output));
  }

  void data_derivative(const DataTerm& data_term, const Array& blurred, Array& out) override {
    const Layout layout = layout_of(out.shape());
    device_.run(loss_derivative, blocks_for(layout), layout, layout, observation_of(data_term),
                floats(blurred), floats(out));
  }

  void block_sums(const DataTerm& data_term, const Array& blurred, const BlockSums& how,
                  Array& sums) override {
    const Layout blocks = layout_of({blurred.shape().channels, sums.shape().size});
    device_.run(sum_blocks, blocks_for(blocks), layout_of(blurred.shape()), blocks, observation_of(data_term),
                floats(blurred), how, floats(sums));
  }

  double distance(const Array& x, const Array& y) override {
    return std::sqrt(sum(distance_sum, x, floats(x), floats(y)));
  }

  double largest_magnitude(const Array& x) override {
    return reducer_.largest_magnitude(floats(x), samples(x));
  }

  double dot(const Array& x, const Array& y) override { return sum(product_sum, x, floats(x), floats(y)); }

  double l1_norm(const Array& x) override { return sum(magnitude_sum, x, floats(x)); }

  double penalty(const Penalty& penalty, const Array& x) override {
    const DualPoint point{.stencil = stencil_of(penalty, x.shape()), .v = floats(x), .x = floats(x)};
    return reducer_.sum(dual_sums_for(penalty.order), x.shape().pixels(), point).second;
  }

  double data_term(const DataTerm& data_term, const Array& blurred) override {
    return sum(data_term_sum, blurred, observation_of(data_term), floats(blurred), nullptr);
  }

  double curvature(const DataTerm& data_term, const Array& blurred, const Array& change) override {
    return sum(data_term_sum, blurred, observation_of(data_term), floats(blurred), floats(change));
  }

  std::unique_ptr<Basis> make_basis(const Shape& shape, int count) override {
    if (!blas_) blas_ = start_blas(device_);
    return gpu::make_basis(device_, blas_, shape, count);
  }
  std::unique_ptr<Remap> make_remap(const SeparableMap& map) override {
    return std::make_unique<SparseMap>(device_, map);
  }
  std::unique_ptr<LinearOperator> make_convolution(const BlurGeometry& geometry,
                                                   const Kernel& kernel) override {
    if (auto direct = make_direct_convolution(device_, geometry, kernel)) return direct;
    return make_convolution_by(geometry, taps_of(device_, kernel));
  }
  std::unique_ptr<LinearOperator> make_convolution_by(const BlurGeometry& geometry,
                                                      const Array& kernel) override {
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
    return gpu::make_inference(device_, shape, network);
  }

 private:
  static Index samples(const Array& array) { return array.shape().samples(); }

  /// Sums one term a sample of `over`. `arguments` are the kernel's after `samples`.
  double sum(auto* kernel, const Array& over, const auto&... arguments) const {
    return reducer_.sum(kernel, samples(over), samples(over), arguments...).first;
  }

  std::string name_;
  CudaSizes sizes_;
  Device device_;
  Reducer reducer_;
  std::unique_ptr<SamplePasses> passes_;
  std::unique_ptr<DeviceAccess> access_;
  BlasHandle blas_;
};

}  // namespace

std::unique_ptr<Backend> make_backend(const BackendChoice& choice) {
  return std::make_unique<CudaBackend>(choice);
}

}  // namespace proxlens::gpu
