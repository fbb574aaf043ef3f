#include "core/source.hpp"
#include "kernels/gpu/device/resident.hpp"
#include "kernels/gpu/device/scalar.cuh"
#include "kernels/gpu/device/threads.cuh"
#include "kernels/sensor_rules.hpp"

namespace proxlens::gpu {

template <class T>
__device__ T& sample_of(const ExternalView& box, int channel, const Position& position) {
  return static_cast<T*>(box.first)[channel * box.channel_stride + position.at[kZ] * box.stride[kZ] +
                                    position.at[kY] * box.stride[kY] + position.at[kX] * box.stride[kX]];
}

template <class T>
__global__ void import_samples(ExternalView in, float* out) {
  with_own_sample(in.layout, [&](int channel, const Position& position) {
    out[in.layout.offset(channel, position.pixel)] = float(sample_of<T>(in, channel, position));
  });
}

__global__ void export_samples(Layout layout, const float* in, float factor, float shift, ExternalView out) {
  with_own_sample(out.layout, [&](int channel, const Position& position) {
    const float value = in[layout.offset(channel, pixel_at(layout, position.at))];
    sample_of<float>(out, channel, position) = factor * value + shift;
  });
}

__device__ float variance_at(const VarianceKnots& curve, float level) {
  return proxlens::variance_at(curve.levels, curve.variances, curve.count, level);
}

/// A sample's in-plane neighbourhood.
struct Neighbours {
  /// The neighbour at an offset, mirrored about the centre if it would leave the plane.
  constexpr float operator()(int down, int across) const {
    return centre[mirrored(kY, down) * layout.size[kX] + mirrored(kX, across)];
  }
  constexpr int mirrored(int axis, int step) const {
    return mirrored_step(position.at[axis], step, layout.size[axis]);
  }
  constexpr bool has(int axis, int step) const {
    return position.at[axis] + step >= 0 && position.at[axis] + step < layout.size[axis];
  }

  const Layout& layout;
  Position position;
  const float* centre;
};

__global__ void inspect(Sums* partials, Layout layout, const float* samples, VarianceKnots noise,
                        float hot_sigmas, float hot_ratio, float top, float foot_y, float foot_x) {
  Sums counts{};
  grid_stride_loop(layout.pixels(), [&](Index pixel) {
#pragma unroll 1
    for (int channel = 0; channel < layout.channels; ++channel) {
      const Neighbours near{layout, position_of(layout, pixel), samples + layout.offset(channel, pixel)};
      const float least_rise = hot_sigmas * sqrtf(variance_at(noise, *near.centre));
      if (hot_ratio > 0 && is_hot(near, least_rise, hot_ratio)) counts.first += 1;
      if (is_hard_edge(near, top, foot_y, foot_x)) counts.second += 1;
      if (*near.centre == top) counts.third += 1;
    }
  });
  store_partial_sums(counts, partials);
}

__global__ void weigh_by_intensity(Layout layout, const float* samples, VarianceKnots noise, float typical,
                                   Bounds bounds, float* weights) {
  with_own_sample(layout, [&](int channel, const Position& position) {
    const Index i = layout.offset(channel, position.pixel);
    const Neighbours near{layout, position, samples + i};
    float sum = 0, count = 0;
    for (int down = -1; down <= 1; ++down) {
      for (int across = -1; across <= 1; ++across) {
        if (!near.has(kY, down) || !near.has(kX, across)) continue;
        sum += near(down, across);
        count += 1;
      }
    }
    weights[i] = clip(typical / variance_at(noise, sum / count), bounds);
  });
}

Import* import_for(SampleType type) {
  return with_sample_type(type, [](auto sample) { return &import_samples<decltype(sample)>; });
}

}  // namespace proxlens::gpu
