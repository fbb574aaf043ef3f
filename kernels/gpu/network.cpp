/// Tiled CNN inference: each layer is im2col followed by a cuBLAS GEMM.

#include "kernels/gpu/device/layers.hpp"
#include "kernels/gpu/factories.hpp"

namespace proxlens::gpu {
namespace {

constexpr Index kTileCells = 256;

/// Each feature map's window for one tile, without storage.
std::vector<FeatureWindow> windows_for(const Network& network, Span rows, Span columns) {
  const std::vector<Span> down = spans_for(network.layers, rows), across = spans_for(network.layers, columns);
  std::vector<FeatureWindow> windows;
  windows.reserve(down.size());
  for (std::size_t i = 0; i < down.size(); ++i)
    windows.push_back({nullptr, int(down[i].begin), int(across[i].begin), int(down[i].size()),
                       int(across[i].size()), network.features_in(i)});
  return windows;
}

/// The input and output windows of a layer's GEMM.
struct Operands {
  Operands(const Layer& layer, const FeatureWindow& in, const FeatureWindow& out) {
    const bool grows = layer.kind == Layer::upsample;
    patches = grows ? in : out;
    products = patches;
    patches.channels = layer.inputs * (grows ? 1 : layer.side() * layer.side());
    products.channels = layer.outputs * (grows ? 4 : 1);
  }

  FeatureWindow patches{}, products{};
};

/// Buffer sizes in floats, for the largest tile.
struct BufferSizes {
  BufferSizes(const Shape& shape, const Network& network) {
    const auto windows = windows_for(network, cut_into_cells(shape.height(), kTileCells)[0],
                                     cut_into_cells(shape.width(), kTileCells)[0]);
    for (const FeatureWindow& window : windows) features.push_back(window.count());
    for (std::size_t i = 0; i < network.layers.size(); ++i) {
      const Operands operands(network.layers[i], windows[i], windows[i + 1]);
      patches = std::max<Index>(patches, operands.patches.count());
      products = std::max<Index>(products, operands.products.count());
    }
  }

  std::vector<Index> features;
  Index patches = 0, products = 0;
};

/// The matrix and then the biases. Upsampling's four taps lie side by side.
std::vector<float> parameters_of(const Layer& layer) {
  std::vector<float> values = layer.weights();
  if (layer.kind == Layer::upsample) {
    const std::vector<float> by_tap = values;
    for_each_position({1, 4, layer.inputs}, [&](const Extent& at) {
      std::copy_n(&by_tap[(at[kY] * layer.inputs + at[kX]) * layer.outputs], layer.outputs,
                  &values[(at[kX] * 4 + at[kY]) * layer.outputs]);
    });
  }
  values.insert(values.end(), layer.biases.begin(), layer.biases.end());
  return values;
}

class CudaInference : public Inference {
 public:
  CudaInference(const Device& device, const Blas& blas, const Shape& shape, const Network& network)
      : device_(device), blas_(blas), network_(network) {
    const BufferSizes sizes(shape, network);
    for (const Index floats : sizes.features) features_.push_back(device.allocate<float>(floats));
    patches_ = device.allocate<float>(sizes.patches);
    products_ = device.allocate<float>(sizes.products);
    for (const Layer& layer : network.layers) parameters_.push_back(device.table(parameters_of(layer)));
  }

  void correct(const Array& x, std::span<const Array> proposals, Array& out,
               const Proceed& proceed) override {
    const Layout layout = layout_of(x.shape());
    const Stabiliser<float> stabiliser{float(network_.stabiliser.black), float(network_.stabiliser.bend)};
    for (const Span& rows : cut_into_cells(x.shape().height(), kTileCells)) {
      if (!proceed(2.0 * rows.begin / x.shape().height())) return;
      for (const Span& columns : cut_into_cells(x.shape().width(), kTileCells)) {
        std::vector<FeatureWindow> windows = windows_for(network_, rows, columns);
        for (std::size_t i = 0; i < windows.size(); ++i) windows[i].values = features_[i].get();
        device_.run(pack_cells, blocks_for(windows.front().count()), layout, floats(x),
                    floats(proposals.front()), floats(proposals.back()), stabiliser, windows.front());
        for (std::size_t i = 0; i < network_.layers.size(); ++i) apply(i, windows);
        device_.run(unpack_cells, blocks_for(windows.back().count()), layout, floats(x), stabiliser,
                    windows.back(), floats(out));
      }
    }
  }

 private:
  void apply(std::size_t i, const std::vector<FeatureWindow>& windows) const {
    const Layer& layer = network_.layers[i];
    auto [patches, products] = Operands(layer, windows[i], windows[i + 1]);
    products.values = products_.get();
    if (layer.kind != Layer::upsample) {
      const bool slides = layer.kind == Layer::convolve;
      patches.values = patches_.get();
      device_.run(gather_patches, blocks_for(patches.count()), windows[i], layer.side(), slides ? 1 : 2,
                  slides ? 1 : 0, patches);
    }
    const float* matrix = parameters_[i].get();
    blas_.multiply(patches.values, matrix, patches.rows * patches.columns, patches.channels,
                   products.channels, products.values);
    device_.run(finish_layer, blocks_for(windows[i + 1].count()), products, matrix + layer.weight_count(),
                layer.activation, layer.skip ? windows[layer.skip] : FeatureWindow{}, windows[i + 1]);
  }

  const Device& device_;
  const Blas& blas_;
  Network network_;
  std::vector<Buffer<float>> features_, parameters_;
  Buffer<float> patches_, products_;
};

}  // namespace

std::unique_ptr<Inference> make_inference(const Device& device, const Blas& blas, const Shape& shape,
                                          const Network& network) {
  return std::make_unique<CudaInference>(device, blas, shape, network);
}

Index inference_bytes(const Shape& shape, const Network& network) {
  const BufferSizes sizes(shape, network);
  Index bytes = buffer_bytes(sizes.patches) + buffer_bytes(sizes.products);
  for (const Index floats : sizes.features) bytes += buffer_bytes(floats);
  for (const Layer& layer : network.layers) bytes += buffer_bytes(layer.weight_count() + layer.outputs);
  return bytes;
}

}  // namespace proxlens::gpu
