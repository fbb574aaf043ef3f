#include "methods/learned/networks.hpp"

#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <utility>

// NOLINTBEGIN(bugprone-macro-parentheses)
#define PROXLENS_EMBED(name)                                                                       \
  asm(".pushsection .rodata\n.balign 4\nproxlens_" #name ": .incbin \"" PROXLENS_WEIGHTS "/" #name \
      ".weights\"\n.popsection");                                                                  \
  extern "C" __attribute__((visibility("hidden"))) const std::int16_t proxlens_##name[]
// NOLINTEND(bugprone-macro-parentheses)
PROXLENS_EMBED(denoise_white);
PROXLENS_EMBED(denoise_camera);
PROXLENS_EMBED(deblur_white);
PROXLENS_EMBED(deblur_camera);
PROXLENS_EMBED(fusion);

namespace proxlens::methods {
namespace {

static_assert(std::endian::native == std::endian::little);

/// Quantised weights of 8 or 16 bits, a row for each output, with each row's scale.
struct Tensor {
  const std::int16_t* words = nullptr;
  Index rows = 0;
  int bits = 16;
  std::vector<float> steps;

  float count(Index i) const {
    return bits == 16 ? words[i] : static_cast<std::int8_t>(words[i / 2] >> (i % 2 * 8));
  }
  std::vector<float> values() const {
    const Index outputs = std::ssize(steps);
    std::vector<float> all(rows * outputs);
    for (Index row = 0; row < rows; ++row)
      for (Index k = 0; k < outputs; ++k) all[row * outputs + k] = steps[k] * count(row * outputs + k);
    return all;
  }
};

/// Reads what tools/training/weights.py writes.
class WeightsReader {
 public:
  explicit WeightsReader(const std::int16_t* start) : at_(start) {}

  int number() { return *at_++; }
  Tensor tensor(Index rows, Index outputs) {
    Tensor tensor{.rows = rows, .bits = number(), .steps = std::vector<float>(outputs)};
    for (float& step : tensor.steps) step = static_cast<float>(std::exp2(number() / 16.0));
    tensor.words = std::exchange(at_, at_ + rows * outputs * tensor.bits / 16);
    return tensor;
  }

 private:
  const std::int16_t* at_;
};

/// By `Trained`.
constexpr std::array kWeights{+proxlens_denoise_white, +proxlens_denoise_camera, +proxlens_deblur_white,
                              +proxlens_deblur_camera, +proxlens_fusion};

/// The networks were trained on luma and two differences of colour, of which grey has only the first.
double opponent(Index component, Index channel, Index channels) {
  constexpr double kFromRgb[3][3] = {{1, 1, 1}, {1, 0, -1}, {1, -2, 1}}, kSquares[] = {3, 2, 6};
  return channels == 1 ? component == 0 : kFromRgb[component][channel] / std::sqrt(kSquares[component]);
}

/// The first layer, for the picture's own channels and units. As stored, its filters on x sum to zero.
void adapt_first(Layer& layer, const Tensor& on_planes, const Tensor& on_levels, const Conditions& told) {
  const Index channels = told.channels, planes = layer.inputs / 12, outputs = layer.outputs;
  const Shape stored{9, {planes * 3, 4, outputs}}, wanted{9, {planes * channels, 4, outputs}};
  layer.inputs = static_cast<int>(planes * channels * 4);
  layer.weights = [=] {
    const std::vector<float> filters = on_planes.values(), levels = on_levels.values();
    std::vector<float> weights(wanted.samples());
    for_each_sample(wanted, [&](Index tap, const Extent& at) {
      const Index plane = at[0] / channels;
      double sum = 0;
      for (Index k = 0; k < 3; ++k) {
        const double level = plane == 0 ? told.brightness * levels[k * outputs + at[2]] / 36 : 0;
        sum += opponent(k, at[0] % channels, channels) *
               (filters[stored.offset(tap, {3 * plane + k, at[1], at[2]})] / told.unit + level);
      }
      weights[wanted.offset(tap, at)] = static_cast<float>(sum);
    });
    return weights;
  };
}

/// The last layer's rows of 12 outputs, for the picture's own channels and units.
std::vector<float> adapted_outputs(const std::vector<float>& values, double unit, Index channels) {
  std::vector<float> adapted;
  for_each_position({std::ssize(values) / 12, channels, 4}, [&](const Extent& at) {
    double sum = 0;
    for (Index k = 0; k < 3; ++k) sum += opponent(k, at[1], channels) * values[12 * at[0] + 4 * k + at[2]];
    adapted.push_back(static_cast<float>(unit * sum));
  });
  return adapted;
}

}  // namespace

Conditions Conditions::of(const NoiseProfile& noise, Index channels) {
  const Stabiliser<double> stabiliser{noise.black, noise.bend};
  const auto spread = [&](double level) { return std::sqrt(stabiliser.variance(level)); };
  const auto logarithm = [](double value, double least, double most) {
    return std::log(std::clamp(value, least, most));
  };
  const bool has_white = noise.white > 0 && noise.white > noise.black;
  const bool of_a_camera = noise.blind || !noise.spectrum.is_white();
  Conditions told{
      .network = noise.blurred ? (of_a_camera ? Trained::deblur_camera : Trained::deblur_white)
                               : (of_a_camera ? Trained::denoise_camera : Trained::denoise_white),
      .channels = channels,
      .stabiliser = stabiliser,
      .unit = (noise.blurred ? noise.error : noise.deviation) / spread(noise.typical_level),
      .brightness = has_white ? 1 / stabiliser.value(noise.white, spread(noise.white)) : 0,
      .terms = {1, channels == 1 ? 1.0 : 0.0, has_white ? 1.0 : 0.0,
                logarithm(spread(noise.typical_level), 1, 10),
                logarithm(noise.error / noise.deviation, 0.1, 30),
                logarithm(5 * noise.error / noise.contrast, 0.03, 10), logarithm(noise.psf_norm, 0.03, 1),
                noise.spectrum.is_white() ? 1.0 : 0.0, noise.spectrum.colour_correlation}};
  for (const double power : noise.spectrum.powers) told.terms.push_back(logarithm(power, 0.01, 100) / 2);
  told.terms.push_back(noise.blind ? 1 : 0);
  return told;
}

Network trained_network(const Conditions& told) {
  WeightsReader reader(kWeights.at(static_cast<int>(told.network)));
  const Index channels = told.channels;
  Network network{
      .layers = std::vector<Layer>(reader.number()), .stabiliser = told.stabiliser, .tolerates_half = true};
  for (Layer& layer : network.layers) {
    layer.kind = static_cast<Layer::Kind>(reader.number());
    layer.activation = static_cast<Layer::Activation>(reader.number());
    for (int* number : {&layer.inputs, &layer.outputs, &layer.skip}) *number = reader.number();
    const int terms = reader.number();
    const std::vector<float> biases = reader.tensor(terms, layer.outputs).values();
    const Tensor filters = reader.tensor(layer.weight_count() / layer.outputs, layer.outputs);
    layer.biases.resize(layer.outputs);
    for (int i = 0; i < terms * layer.outputs; ++i)
      layer.biases[i % layer.outputs] += static_cast<float>(told.terms.at(i / layer.outputs) * biases[i]);

    if (&layer == &network.layers.front()) {
      adapt_first(layer, filters, reader.tensor(3, layer.outputs), told);
    } else if (&layer == &network.layers.back()) {
      layer.outputs = static_cast<int>(4 * channels);
      layer.biases = adapted_outputs(layer.biases, told.unit, channels);
      layer.weights = [=, unit = told.unit] { return adapted_outputs(filters.values(), unit, channels); };
    } else {
      layer.weights = [filters] { return filters.values(); };
    }
  }
  return network;
}

}  // namespace proxlens::methods
