#include "kernels/reference/passes.hpp"

namespace proxlens::reference {
namespace {

constexpr Index kTileCells = 256;

class Features {
 public:
  Features(Span down, Span across, int channels)
      : rows(down), columns(across), channels_(channels), values_(down.size() * across.size() * channels) {}

  std::span<double> operator()(Index y, Index x) {
    return std::span(values_).subspan(((y - rows.begin) * columns.size() + x - columns.begin) * channels_,
                                      channels_);
  }
  template <class Visit>
  void for_each_cell(const Visit& visit) {
    for (Index y = rows.begin; y < rows.end; ++y)
      for (Index x = columns.begin; x < columns.end; ++x) visit(y, x, (*this)(y, x));
  }

  Span rows, columns;

 private:
  int channels_;
  std::vector<double> values_;
};

double activated(Layer::Activation activation, double v) {
  if (activation == Layer::compressed) return v / std::sqrt(1 + std::abs(v) / 4);
  return activation == Layer::rectified ? std::max(v, 0.0) : v;
}

void apply(const Layer& layer, Features& in, Features* skip, Features& out) {
  const std::vector<float> weights = layer.weights();
  out.for_each_cell([&](Index y, Index x, std::span<double> sums) {
    const auto add = [&](Index i, Index j, std::span<const double> inputs) {
      const float* weight = &weights[(i * layer.side() + j) * layer.inputs * layer.outputs];
      for (const double input : inputs)
        for (double& sum : sums) sum += *weight++ * input;
    };
    std::ranges::copy(layer.biases, sums.begin());
    for_each_position({1, layer.side(), layer.side()}, [&](const Extent& tap) {
      const Index i = tap[kY], j = tap[kX];
      if (layer.kind == Layer::convolve) add(i, j, in(y + i - 1, x + j - 1));
      if (layer.kind == Layer::downsample) add(i, j, in(2 * y + i, 2 * x + j));
      if (layer.kind == Layer::upsample && i == (y & 1) && j == (x & 1)) add(i, j, in(y >> 1, x >> 1));
    });
    for (int o = 0; o < layer.outputs; ++o)
      sums[o] = activated(layer.activation, sums[o]) + (skip ? (*skip)(y, x)[o] : 0);
  });
}

class ReferenceInference : public Inference {
 public:
  explicit ReferenceInference(Network network) : network_(std::move(network)) {}

  void correct(const Array& x, std::span<const Array> proposals, Array& out, const Proceed&) override {
    for (const Span& rows : cut_into_cells(x.shape().height(), kTileCells))
      for (const Span& columns : cut_into_cells(x.shape().width(), kTileCells))
        correct_tile(volume(x), proposals, rows, columns, volume(out));
  }

 private:
  void correct_tile(const Volume& x, std::span<const Array> proposals, Span rows, Span columns,
                    Volume& out) const {
    const std::vector<Layer>& layers = network_.layers;
    const std::vector<Span> down = spans_for(layers, rows), across = spans_for(layers, columns);
    std::vector<Features> features;
    for (std::size_t i = 0; i <= layers.size(); ++i)
      features.emplace_back(down[i], across[i], network_.features_in(i));

    const Shape& shape = x.shape;
    const Shape cell{shape.channels, {1, 2, 2}};
    const Stabiliser<double>& f = network_.stabiliser;
    features[0].for_each_cell([&](Index row, Index column, std::span<double> inputs) {
      for_each_sample(cell, [&](Index c, const Extent& in) {
        const Extent at{0, mirrored(2 * row + in[kY], shape.height()),
                        mirrored(2 * column + in[kX], shape.width())};
        const double sigma = std::sqrt(f.variance(x(c, at)));
        inputs[cell.offset(c, in)] = f.value(x(c, at), sigma);
        for (std::size_t p = 0; p < proposals.size(); ++p)
          inputs[(p + 1) * cell.samples() + cell.offset(c, in)] =
              (volume(proposals[p])(c, at) - x(c, at)) / sigma;
      });
    });
    for (std::size_t i = 0; i < layers.size(); ++i)
      apply(layers[i], features[i], layers[i].skip ? &features[layers[i].skip] : nullptr, features[i + 1]);
    features.back().for_each_cell([&](Index row, Index column, std::span<double> outputs) {
      for_each_sample(cell, [&](Index c, const Extent& in) {
        if (const Extent at{0, 2 * row + in[kY], 2 * column + in[kX]}; shape.contains(at))
          out(c, at) = x(c, at) + outputs[cell.offset(c, in)] * std::sqrt(f.variance(x(c, at)));
      });
    });
  }

  Network network_;
};

}  // namespace

std::unique_ptr<Inference> make_inference(const Network& network) {
  return std::make_unique<ReferenceInference>(network);
}

Index inference_bytes(const Shape& shape, const Network& network) {
  const auto down = spans_for(network.layers, cut_into_cells(shape.height(), kTileCells)[0]),
             across = spans_for(network.layers, cut_into_cells(shape.width(), kTileCells)[0]);
  Index values = std::ranges::max(network.layers, {}, &Layer::weight_count).weight_count();
  for (std::size_t i = 0; i < down.size(); ++i)
    values += down[i].size() * across[i].size() * network.features_in(i);
  return values * Index{sizeof(double)};
}

}  // namespace proxlens::reference
