#pragma once

/// What a layer reads and writes, eight channels at a time.

#include <cuda_fp16.h>

#include "kernels/gpu/device/layers.hpp"
#include "kernels/gpu/device/scalar.cuh"
#include "kernels/gpu/device/threads.cuh"

namespace proxlens::gpu {

constexpr int kOctet = FeatureWindow::kOctet;

template <class T>
struct alignas(16) Octet {
  template <class To>
  __device__ Octet<To> as() const {
    constexpr float kLargestHalf = 65504;
    Octet<To> out;
#pragma unroll
    for (int i = 0; i < kOctet; ++i)
      out.at[i] = To(sizeof(To) < sizeof(T) ? clamp_magnitude(at[i], kLargestHalf) : float(at[i]));
    return out;
  }

  T at[kOctet];
};

template <class T>
__device__ Octet<T>& octet_of(const FeatureWindow& window, int y, int x, int channel) {
  return *reinterpret_cast<Octet<T>*>(static_cast<T*>(window.values) + window.offset(y, x) + channel);
}

/// The network's input, after variance stabilisation and pixel unshuffle.
__device__ inline Octet<float> picture_features(const Picture& picture, int row, int column, int first) {
  const Layout& layout = picture.layout;
  Octet<float> out{};
#pragma unroll
  for (int i = 0; i < kOctet; ++i) {
    const int image = first / 4 + i / 4, plane = (image >= layout.channels) + (image >= 2 * layout.channels),
              channel = image - plane * layout.channels;
    const int y = mirrored(2 * row + (i >> 1 & 1), layout.size[kY]),
              x = mirrored(2 * column + (i & 1), layout.size[kX]);
    if (image >= (1 + picture.proposals) * layout.channels) continue;
    const Index at = layout.offset(channel, y * layout.size[kX] + x);
    const float value = picture.x[at], sigma = sqrtf(picture.stabiliser.variance(value));
    out.at[i] = plane == 0
                    ? picture.stabiliser.value(value, sigma)
                    : ((plane == 1 ? picture.first_proposal : picture.second_proposal)[at] - value) / sigma;
  }
  return out;
}

/// Adds the network's output to x.
__device__ inline void correct_picture(const Picture& picture, int row, int column, int first,
                                       const Octet<float>& correction) {
#pragma unroll
  for (int i = 0; i < kOctet; ++i) {
    const int at[3] = {0, 2 * row + (i >> 1 & 1), 2 * column + (i & 1)}, channel = first / 4 + i / 4;
    if (channel >= picture.layout.channels || !contains(picture.layout, at)) continue;
    const Index sample = picture.layout.offset(channel, pixel_at(picture.layout, at));
    const float x = picture.x[sample];
    picture.out[sample] = x + correction.at[i] * sqrtf(picture.stabiliser.variance(x));
  }
}

/// The matrix's inputs at a site, from `first` on; zero beyond what the layer has.
template <class Feature, class Operand>
__device__ Octet<Operand> inputs_at(const LayerPass& pass, int y, int x, int first) {
  if (first >= pass.matrix.depth) return {};
  if (pass.kind == Layer::downsample) {
    const int tap = first / pass.in.channels;
    y = 2 * y + (tap >> 1);
    x = 2 * x + (tap & 1);
    first -= tap * pass.in.channels;
  }
  if (!pass.in.contains(y, x)) return {};
  if constexpr (std::is_same_v<Operand, float>) {
    if (!pass.in.values) return picture_features(pass.picture, y, x, first);
    return Octet<Feature>(octet_of<Feature>(pass.in, y, x, first)).template as<float>();
  } else {
    return octet_of<Operand>(pass.in, y, x, first);
  }
}

/// Turns the matrix's sums at a site, from output `first` on, into the layer's output.
template <class Feature>
__device__ void finish_outputs(const LayerPass& pass, int y, int x, int first, Octet<float> sums) {
  if (first >= pass.matrix.width) return;
  const Octet<float> scales = *reinterpret_cast<const Octet<float>*>(pass.scales + first),
                     biases = *reinterpret_cast<const Octet<float>*>(pass.biases + first);
#pragma unroll
  for (int i = 0; i < kOctet; ++i) {
    float& v = sums.at[i];
    v = scales.at[i] * v + biases.at[i];
    if (pass.activation == Layer::rectified) v = fmaxf(v, 0);
    if (pass.activation == Layer::compressed) v *= rsqrtf(1 + fabsf(v) / 4);
  }
  if (pass.kind == Layer::upsample) {
    const int tap = first / pass.out.channels;
    y = 2 * y + (tap >> 1);
    x = 2 * x + (tap & 1);
    first -= tap * pass.out.channels;
  }
  if (!pass.out.contains(y, x)) return;
  if (pass.skip.values) {
    const Octet<Feature> skip = octet_of<Feature>(pass.skip, y, x, first);
#pragma unroll
    for (int i = 0; i < kOctet; ++i) sums.at[i] += float(skip.at[i]);
  }
  if (pass.out.values)
    octet_of<Feature>(pass.out, y, x, first) = sums.as<Feature>();
  else
    correct_picture(pass.picture, y, x, first, sums);
}

}  // namespace proxlens::gpu
