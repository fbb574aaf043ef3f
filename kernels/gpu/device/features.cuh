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
  const int images = (1 + picture.proposals) * layout.channels;
  // No load waits for a branch, so that all are in flight at once.
  Octet<float> values, out;
  int planes[2];
#pragma unroll
  for (int i = 0; i < kOctet; ++i) {
    const int image = min(first / 4 + i / 4, images - 1),
              plane = planes[i / 4] = (image >= layout.channels) + (image >= 2 * layout.channels);
    const int y = mirrored(2 * row + (i >> 1 & 1), layout.size[kY]),
              x = mirrored(2 * column + (i & 1), layout.size[kX]);
    const Index at = layout.offset(image - plane * layout.channels, y * layout.size[kX] + x);
    values.at[i] = picture.x[at];
    out.at[i] = (plane == 2 ? picture.second_proposal : picture.first_proposal)[at];
  }
#pragma unroll
  for (int i = 0; i < kOctet; ++i) {
    const float value = values.at[i], sigma = sqrtf(picture.stabiliser.variance(value));
    out.at[i] = first / 4 + i / 4 >= images ? 0
                : planes[i / 4] == 0        ? picture.stabiliser.value(value, sigma)
                                            : (out.at[i] - value) / sigma;
  }
  return out;
}

/// Adds the network's output to x.
__device__ inline void correct_picture(const Picture& picture, int row, int column, int first,
                                       const Octet<float>& correction) {
  const Layout& layout = picture.layout;
#pragma unroll
  for (int half = 0; half < 2; ++half) {
    const int channel = first / 4 + half;
    if (channel >= layout.channels) return;
    const Index corner = layout.offset(channel, pixel_at(layout, {0, 2 * row, 2 * column}));
    const auto exists = [&](int i) { return contains(layout, {0, 2 * row + i / 2, 2 * column + i % 2}); };
    const auto sample = [&](int i) { return corner + i / 2 * layout.size[kX] + i % 2; };
    float x[4];
#pragma unroll
    for (int i = 0; i < 4; ++i) x[i] = exists(i) ? picture.x[sample(i)] : 0;
#pragma unroll
    for (int i = 0; i < 4; ++i)
      if (exists(i))
        picture.out[sample(i)] =
            x[i] + correction.at[4 * half + i] * sqrtf(picture.stabiliser.variance(x[i]));
  }
}

/// Where a run of the matrix's inputs or outputs lies in a feature map, which may have twice the sites'
/// resolution.
struct Placement {
  __device__ Placement(const FeatureWindow& map, bool is_finer, int first) : step(is_finer ? 2 : 1) {
    const int tap = is_finer ? first / map.channels : 0;
    down = tap >> 1;
    across = tap & 1;
    channel = first - tap * map.channels;
  }

  __device__ int y(int site) const { return step * site + down; }
  __device__ int x(int site) const { return step * site + across; }

  int step, down, across, channel;
};

/// The matrix's inputs from `first` on; zero beyond what the layer has.
class InputOctets {
 public:
  __device__ InputOctets(const LayerPass& pass, int first)
      : pass_(pass),
        place_(pass.in, pass.kind == Layer::downsample, first),
        exist_(first < pass.matrix.depth) {}

  template <class Feature, class Operand>
  __device__ Octet<Operand> at(int site_y, int site_x) const {
    const int y = place_.y(site_y), x = place_.x(site_x);
    if (!exist_ || !pass_.in.contains(y, x)) return {};
    if constexpr (std::is_same_v<Operand, float>) {
      if (!pass_.in.values) return picture_features(pass_.picture, y, x, place_.channel);
      return Octet<Feature>(octet_of<Feature>(pass_.in, y, x, place_.channel)).template as<float>();
    } else {
      return octet_of<Operand>(pass_.in, y, x, place_.channel);
    }
  }

 private:
  const LayerPass& pass_;
  Placement place_;
  bool exist_;
};

/// Turns the matrix's sums, from output `first` on, into the layer's outputs.
template <class Feature>
class OutputOctets {
 public:
  __device__ OutputOctets(const LayerPass& pass, int first)
      : pass_(pass),
        place_(pass.out, pass.kind == Layer::upsample, first),
        exist_(first < pass.matrix.width),
        scales_(*reinterpret_cast<const Octet<float>*>(pass.scales + (exist_ ? first : 0))),
        biases_(*reinterpret_cast<const Octet<float>*>(pass.biases + (exist_ ? first : 0))) {}

  __device__ Octet<Feature> skip(int site_y, int site_x) const {
    if (!pass_.skip.values || !has(site_y, site_x)) return {};
    return octet_of<Feature>(pass_.skip, place_.y(site_y), place_.x(site_x), place_.channel);
  }

  __device__ void finish(int site_y, int site_x, Octet<float> sums, const Octet<Feature>& skip) const {
    if (!has(site_y, site_x)) return;
#pragma unroll
    for (int i = 0; i < kOctet; ++i) {
      float& v = sums.at[i];
      v = scales_.at[i] * v + biases_.at[i];
      if (pass_.activation == Layer::rectified) v = fmaxf(v, 0);
      if (pass_.activation == Layer::compressed) v *= rsqrtf(1 + fabsf(v) / 4);
      v += float(skip.at[i]);
    }
    const int y = place_.y(site_y), x = place_.x(site_x);
    if (pass_.out.values)
      octet_of<Feature>(pass_.out, y, x, place_.channel) = sums.as<Feature>();
    else
      correct_picture(pass_.picture, y, x, place_.channel, sums);
  }

 private:
  __device__ bool has(int site_y, int site_x) const {
    return exist_ && pass_.out.contains(place_.y(site_y), place_.x(site_x));
  }

  const LayerPass& pass_;
  Placement place_;
  bool exist_;
  Octet<float> scales_, biases_;
};

}  // namespace proxlens::gpu
