/// Tiled CNN inference, with one launch a layer and tile.

#include <cuda_fp16.h>

#include <cmath>

#include "kernels/gpu/device/layers.hpp"
#include "kernels/gpu/factories.hpp"

namespace proxlens::gpu {
namespace {

/// Enough for the coarsest layers to fill a large card.
constexpr Index kTileCells = 768;

int in_octets(int channels) { return int(round_up(channels, FeatureWindow::kOctet)); }

/// Each feature map's window for one tile, without storage.
std::vector<FeatureWindow> windows_for(const Network& network, Span rows, Span columns) {
  const std::vector<Span> down = spans_for(network.layers, rows), across = spans_for(network.layers, columns);
  std::vector<FeatureWindow> windows;
  windows.reserve(down.size());
  for (std::size_t i = 0; i < down.size(); ++i)
    windows.push_back({nullptr, int(down[i].begin), int(across[i].begin), int(down[i].size()),
                       int(across[i].size()), in_octets(network.features_in(i))});
  return windows;
}

/// The buffers of the inner feature maps. One takes over the buffer of another that no later layer reads.
struct FeatureSlots {
  FeatureSlots(const Shape& shape, const Network& network) : of_map(network.layers.size()) {
    const auto windows = windows_for(network, cut_into_cells(shape.height(), kTileCells)[0],
                                     cut_into_cells(shape.width(), kTileCells)[0]);
    std::vector<std::size_t> last_readers;
    for (std::size_t map = 1; map < network.layers.size(); ++map) {
      const std::size_t slot = of_map[map] =
          std::ranges::find_if(last_readers, [&](std::size_t layer) { return layer + 1 < map; }) -
          last_readers.begin();
      last_readers.resize(std::max(last_readers.size(), slot + 1));
      floats.resize(last_readers.size());
      for (std::size_t layer = map; layer < network.layers.size(); ++layer)
        if (layer == map || network.layers[layer].skip == int(map)) last_readers[slot] = layer;
      const Index values = Index{windows[map].rows} * windows[map].columns * windows[map].channels;
      floats[slot] = std::max(floats[slot], network.tolerates_half ? values / 2 : values);
    }
  }

  std::vector<std::size_t> of_map;
  std::vector<Index> floats;
};

LayerMatrix matrix_of(const Layer& layer) {
  return {layer.kind == Layer::convolve ? 3 : 1,
          in_octets(layer.inputs) * (layer.kind == Layer::downsample ? 4 : 1),
          in_octets(layer.outputs) * (layer.kind == Layer::upsample ? 4 : 1)};
}

/// The first layer takes differences of samples that may be thousands of times the noise.
LayerPrecision precision_of(const Network& network, std::size_t layer) {
  using enum LayerPrecision;
  return !network.tolerates_half ? single : layer == 0 ? single_to_half : half;
}

/// A layer's parameters as its kernel takes them. Each output's weights are scaled by a power of two to at
/// most 1, which keeps them in the range of a half.
struct PackedLayer {
  PackedLayer() = default;
  PackedLayer(const Layer& layer, LayerPrecision precision) {
    const LayerMatrix matrix = matrix_of(layer);
    const std::vector<float> given = layer.weights();
    singles.resize(matrix.count());
    scales.resize(matrix.width);
    biases.resize(matrix.width);
    for (int output = 0; output < layer.outputs; ++output) {
      float largest = 0;
      for (std::size_t i = output; i < given.size(); i += layer.outputs)
        largest = std::max(largest, std::abs(given[i]));
      const float scale = largest > 0 ? std::ldexp(2.f, std::ilogb(largest)) : 1;
      for (int tap = 0; tap < layer.side() * layer.side(); ++tap) {
        const int row = layer.kind == Layer::downsample ? tap * in_octets(layer.inputs) : 0,
                  column = output + (layer.kind == Layer::upsample ? tap * in_octets(layer.outputs) : 0);
        scales[column] = scale;
        biases[column] = layer.biases[output];
        for (int input = 0; input < layer.inputs; ++input)
          singles[matrix.offset(matrix.side > 1 ? tap : 0, row + input, column)] =
              given[(tap * layer.inputs + input) * layer.outputs + output] / scale;
      }
    }
    if (precision == LayerPrecision::half) halves.assign(singles.begin(), singles.end());
  }

  std::vector<float> singles, scales, biases;
  std::vector<__half> halves;
};

struct LayerTables {
  LayerTables(const Device& device, const PackedLayer& layer)
      : weights(layer.halves.empty() ? Buffer<void>(device.table(layer.singles))
                                     : device.table(layer.halves)),
        scales(device.table(layer.scales)),
        biases(device.table(layer.biases)) {}

  static Index bytes(const Layer& layer, LayerPrecision precision) {
    const LayerMatrix matrix = matrix_of(layer);
    return buffer_bytes(matrix.count() / (precision == LayerPrecision::half ? 2 : 1)) +
           2 * buffer_bytes(matrix.width);
  }

  Buffer<void> weights;
  Buffer<float> scales, biases;
};

class CudaInference : public Inference {
 public:
  CudaInference(const Device& device, const Shape& shape, const Network& network)
      : device_(device), network_(network), slots_(shape, network) {
    for (const Index floats : slots_.floats) features_.push_back(device.allocate<float>(floats));
    std::vector<PackedLayer> packed(network.layers.size());
    device.workers().run(int(packed.size()), [&](int i) {
      packed[i] = {network.layers[i], precision_of(network, i)};
    });
    for (const PackedLayer& layer : packed) tables_.emplace_back(device, layer);
  }

  void correct(const Array& x, std::span<const Array> proposals, Array& out,
               const Proceed& proceed) override {
    const Picture picture{layout_of(x.shape()),
                          floats(x),
                          floats(proposals.front()),
                          floats(proposals.back()),
                          int(proposals.size()),
                          {float(network_.stabiliser.black), float(network_.stabiliser.bend)},
                          floats(out)};
    for (const Span& rows : cut_into_cells(x.shape().height(), kTileCells)) {
      if (!proceed(2.0 * rows.begin / x.shape().height())) return;
      for (const Span& columns : cut_into_cells(x.shape().width(), kTileCells))
        correct_tile(picture, windows_for(network_, rows, columns));
    }
  }

 private:
  void correct_tile(const Picture& picture, std::vector<FeatureWindow> windows) const {
    for (std::size_t map = 1; map < network_.layers.size(); ++map)
      windows[map].values = features_[slots_.of_map[map]].get();
    for (std::size_t i = 0; i < network_.layers.size(); ++i) {
      const Layer& layer = network_.layers[i];
      const LayerPass pass{.kind = layer.kind,
                           .activation = layer.activation,
                           .matrix = matrix_of(layer),
                           .weights = tables_[i].weights.get(),
                           .scales = tables_[i].scales.get(),
                           .biases = tables_[i].biases.get(),
                           .in = windows[i],
                           .skip = windows[layer.skip],
                           .out = windows[i + 1],
                           .picture = picture};
      device_.run(layer_for(precision_of(network_, i)), pass.blocks(), pass);
    }
  }

  const Device& device_;
  Network network_;
  FeatureSlots slots_;
  std::vector<Buffer<float>> features_;
  std::vector<LayerTables> tables_;
};

}  // namespace

std::unique_ptr<Inference> make_inference(const Device& device, const Shape& shape, const Network& network) {
  return std::make_unique<CudaInference>(device, shape, network);
}

Index inference_bytes(const Shape& shape, const Network& network) {
  Index bytes = 0;
  for (const Index floats : FeatureSlots(shape, network).floats) bytes += buffer_bytes(floats);
  for (std::size_t i = 0; i < network.layers.size(); ++i)
    bytes += LayerTables::bytes(network.layers[i], precision_of(network, i));
  return bytes;
}

}  // namespace proxlens::gpu
