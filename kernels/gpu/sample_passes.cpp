/// `SamplePasses` on the GPU. Samples cross the bus in the narrowest type that their source or sink has.

#include "core/memory.hpp"
#include "kernels/gpu/device/frames.hpp"
#include "kernels/gpu/factories.hpp"

namespace proxlens::gpu {
namespace {

/// A region of an image. Its axes that are longer than 1 become, from the last, x, y, z and the channels.
Strided<float> view_of(const StoredSamples& image, const Region& region) {
  std::array<Index, 4> sizes{1, 1, 1, 1}, strides{};
  std::size_t free = sizes.size();
  for (std::size_t axis = region.shape.size(); axis-- > 0;) {
    if (region.shape[axis] == 1) continue;
    if (free == 0) throw Error("an array on a GPU is read at most four axes at a time");
    sizes[--free] = region.shape[axis];
    strides[free] = image.strides[axis];
  }
  return {static_cast<float*>(image.from(region.start).data),
          {sizes[0], {sizes[1], sizes[2], sizes[3]}},
          strides[0],
          {strides[1], strides[2], strides[3]}};
}

/// Where a region begins, if it is one run in the host's memory; otherwise null.
void* host_run(const std::optional<StoredSamples>& image, const Region& region) {
  return image && image->is_packed(region.shape) ? image->from(region.start).data : nullptr;
}

class CudaPasses : public SamplePasses {
 public:
  CudaPasses(const Device& device, const Reducer& reducer)
      : device_(device), reducer_(reducer), host_(make_host_passes(device.workers())) {}

  bool on_device() const override { return true; }
  std::shared_ptr<float> allocate(Index count) override { return device_.zeros(count); }

  std::shared_ptr<const double> constants(std::vector<double> values) override {
    return device_.table(values);
  }

  void upload(const float* from, Index count, float* to) override {
    device_.staging().upload(from, count * Index{sizeof(float)}, to);
  }
  void download(const float* from, Index count, float* to) override {
    device_.staging().download(from, count * Index{sizeof(float)}, to);
  }

  void read(Source& source, const Region& region, float* out) override {
    const std::optional<StoredSamples> image = source.in_memory();
    if (image && image->on_device) return convert(view_of(*image, region), image->type, out);
    const Index count = sample_count(region.shape);
    const SampleType type = source.layout().type;
    if (const void* run = host_run(image, region)) return upload_stored(run, type, count, out);
    const std::shared_ptr<float> buffer = host_->allocate(count);
    if (bytes_of(type) < int{sizeof(float)} &&
        source.read_stored(region, reinterpret_cast<char*>(buffer.get())))
      return upload_stored(buffer.get(), type, count, out);
    host_->read(source, region, buffer.get());
    upload(buffer.get(), count, out);
  }

  void write(const float* samples, const Region& region, Sink& sink) override {
    const std::optional<StoredSamples> image = sink.in_memory();
    const Index count = sample_count(region.shape);
    if (image && image->on_device) {
      const Strided<float> to = view_of(*image, region);
      return copy(Strided<const float>::packed(samples, to.shape), to);
    }
    if (void* run = host_run(image, region)) return download(samples, count, static_cast<float*>(run));
    if (const auto quantisation = sink.quantisation()) return write_quantised(samples, region, *quantisation);
    const std::shared_ptr<float> buffer = host_->allocate(count);
    download(samples, count, buffer.get());
    host_->write(buffer.get(), region, sink);
  }

  void apply(const Shape& shape, const SampleRule& any) override {
    const auto run = [&]<class Rule>(const Rule& rule) {
      device_.run(reinterpret_cast<RuleKernel<Rule>*>(kernel_for(any)), pixel_blocks(shape), shape, rule);
    };
    std::visit(run, any);
  }

  void map(SampleMap formula, std::span<float> x, std::span<const float> y, double a) override {
    device_.run(map_frame, blocks_for(std::ssize(x)), std::ssize(x), formula, x.data(), y.data(), a);
  }

  SampleStatistics statistics(std::span<const float> samples) override {
    const Index count = std::ssize(samples);
    const float largest = reducer_.largest_magnitude(samples.data(), count);
    const Sums counts = reducer_.sum(count_samples, count, count, samples.data(), largest);
    return {.missing = Index(counts.first),
            .largest = largest,
            .at_largest = Index(counts.second),
            .has_negatives = counts.third > 0};
  }

  Index mask_hot_pixels(const Strided<float>& samples, const HotPixelRule& rule) override {
    const Index count = samples.shape.samples();
    const Buffer<float> flags = device_.allocate<float>(count);
    const auto hot = Index(reducer_.sum(flag_hot_pixels, count, samples, rule, flags.get()).first);
    if (hot > 0)
      map(SampleMap::hide_nonzero, std::span(samples.data, count), std::span(flags.get(), count), 0);
    return hot;
  }

  void weigh_by_intensity(const Strided<float>& samples, const NoiseLevels& noise,
                          const Strided<float>& weights) override {
    device_.run(weigh_samples, pixel_blocks(samples.shape), samples, noise, weights);
  }

  bool has_hard_edges(const Strided<float>& samples, std::span<const HardEdgeRule> rules) override {
    const Index count = samples.shape.samples();
    return reducer_
               .sum(flag_hard_edges, count, samples, device_.table(rules).get(),
                    device_.allocate<float>(count).get())
               .first > 0;
  }

  void mask_rims(const Strided<float>& samples, std::span<const HardEdgeRule> rules) override {
    const Buffer<float> flags = device_.allocate<float>(samples.shape.samples());
    const Buffer<const HardEdgeRule> table = device_.table(rules);
    reducer_.start(flag_hard_edges, samples.shape.samples(), samples, table.get(), flags.get());
    device_.run(mask_flagged_rims, pixel_blocks(samples.shape), samples, table.get(), flags.get());
  }

 private:
  void convert(const Strided<const float>& in, SampleType type, float* out) const {
    device_.run(import_for(type), pixel_blocks(in.shape), in, Strided<float>::packed(out, in.shape));
  }

  void upload_stored(const void* from, SampleType type, Index count, float* out) {
    if (type == SampleType::float32) return upload(static_cast<const float*>(from), count, out);
    const Buffer<char> stored = device_.allocate<char>(count * bytes_of(type));
    device_.staging().upload(from, count * bytes_of(type), stored.get());
    convert(Strided<const float>::packed(reinterpret_cast<const float*>(stored.get()), {1, {1, 1, count}}),
            type, out);
  }

  void write_quantised(const float* samples, const Region& region, const Quantisation& quantisation) const {
    const Index count = sample_count(region.shape), bytes = count * bytes_of(quantisation.type);
    const Buffer<char> levels = device_.allocate<char>(bytes);
    const Sums sums = reducer_.sum(quantise_samples, count, count, samples, quantisation.gain,
                                   white_of(quantisation.type), levels.get());
    const std::shared_ptr<char> fetched = allocate_zeroed<char>(bytes);
    device_.staging().download(levels.get(), bytes, fetched.get());
    quantisation.write(region, fetched.get(), {sums.first, sums.second, sums.third});
  }

  const Device& device_;
  const Reducer& reducer_;
  std::unique_ptr<SamplePasses> host_;
};

}  // namespace

std::unique_ptr<SamplePasses> make_sample_passes(const Device& device, const Reducer& reducer) {
  return std::make_unique<CudaPasses>(device, reducer);
}

}  // namespace proxlens::gpu
