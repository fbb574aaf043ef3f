#pragma once

#include <cmath>
#include <random>
#include <vector>

#include "core/module.hpp"
#include "kernels/open.hpp"

namespace proxlens::test {

/// Why a back end cannot be tested on this machine. A back end that is present but broken is not skipped.
inline std::optional<std::string> why_absent(const std::string& name) {
  if (!name.starts_with("cuda")) return std::nullopt;
  if (!find_module(name)) return name + " was not built";
  try {
    open_backend({name});
  } catch (const Error& error) {
    std::string reason = error.what();
    for (const char* missing : {"no NVIDIA driver", "no CUDA device"})
      if (reason.find(missing) != std::string::npos) return reason;
  }
  return std::nullopt;
}

/// Names a parameterised test after its back end, so that a filter can pick `*/cuda` or `*/cuda_*`.
inline std::string test_name(std::string backend, const std::string& variant = "") {
  std::erase(backend, '-');
  return variant.empty() ? backend : backend + "_" + variant;
}

/// Seeded inputs on one back end, and a record of what its passes made of them.
class Bench {
 public:
  explicit Bench(Backend& on) : backend(on) {}

  double uniform(double low = 0, double high = 1) { return low + (high - low) * random_() / 0x1p32; }

  Array array(const Shape& shape, const std::vector<float>& values) {
    Array out = backend.allocate(shape);
    backend.upload(Strided<const float>::packed(values.data(), shape), 1, out);
    return out;
  }

  /// A uniform random array; `missing` is the fraction of NaNs.
  Array random(const Shape& shape, double low = -1, double high = 1, double missing = 0) {
    std::vector<float> values(shape.samples());
    for (float& value : values)
      value = missing > 0 && uniform() < missing ? NAN : static_cast<float>(uniform(low, high));
    return array(shape, values);
  }

  Kernel kernel(const Shape& shape, bool separable = false) {
    std::array<std::vector<double>, 3> profiles;
    for (const int axis : {kZ, kY, kX})
      for (Index i = 0; i < shape.size[axis]; ++i) profiles[axis].push_back(uniform(0.1));
    Kernel out{shape, {}};
    std::vector<double> sums(shape.channels);
    for_each_sample(shape, [&](Index c, const Extent& at) {
      out.taps.push_back(separable ? profiles[kZ][at[kZ]] * profiles[kY][at[kY]] * profiles[kX][at[kX]]
                                   : uniform(0.1));
      sums[c] += out.taps.back();
    });
    for (Index i = 0; i < shape.samples(); ++i) out.taps[i] /= sums[i / shape.pixels()];
    return out;
  }

  /// Equal to its mirror image along each axis.
  Kernel even_kernel(const Shape& shape, bool separable) {
    Kernel out = kernel(shape, separable);
    for (const int axis : {kZ, kY, kX}) {
      const Kernel before = out;
      for_each_sample(shape, [&](Index c, const Extent& at) {
        Extent opposite = at;
        opposite[axis] = shape.size[axis] - 1 - at[axis];
        out.taps[shape.offset(c, at)] = (before(c, at) + before(c, opposite)) / 2;
      });
    }
    return out;
  }

  /// A small network with every kind of layer, and widths that are not multiples of the SIMD width.
  Network network(Index channels, int proposals, double bend) {
    using enum Layer::Kind;
    const auto outputs = static_cast<int>(4 * channels);
    Network out{{{convolve, Layer::compressed, outputs * (proposals + 1), 5},
                 {downsample, Layer::linear, 5, 19},
                 {convolve, Layer::rectified, 19, 3},
                 {downsample, Layer::rectified, 3, 2},
                 {upsample, Layer::linear, 2, 19, 2},
                 {upsample, Layer::linear, 19, 5, 1},
                 {convolve, Layer::linear, 5, outputs}},
                {.black = 0.1, .bend = bend}};
    for (Layer& layer : out.layers) {
      std::vector<float> weights(layer.weight_count());
      for (float& weight : weights) weight = static_cast<float>(uniform(-0.5, 0.5) / std::sqrt(layer.inputs));
      layer.weights = [weights] { return weights; };
      for (int i = 0; i < layer.outputs; ++i) layer.biases.push_back(static_cast<float>(uniform(-0.1, 0.2)));
    }
    return out;
  }

  std::vector<float> values(const Array& of) {
    std::vector<float> out(of.shape().samples());
    backend.download(of, {}, 1, Strided<float>::packed(out.data(), of.shape()));
    return out;
  }

  /// Records the samples and the back end's own norm of them, which exposes nonzero padding.
  void keep(const Array& result) {
    const std::vector<float> samples = values(result);
    kept.emplace_back(samples.begin(), samples.end());
    keep(backend.norm(result));
  }
  void keep(double result) { kept.push_back({result}); }

  Backend& backend;
  std::vector<std::vector<double>> kept;

 private:
  std::mt19937 random_{7};
};

}  // namespace proxlens::test
