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
__global__ void import_samples(Import pass) {
  with_own_sample(pass.in.layout, [&](int channel, const Position& position) {
    pass.out[pass.in.layout.offset(channel, position.pixel)] =
        float(sample_of<T>(pass.in, channel, position));
  });
}

__global__ void export_samples(Export pass) {
  with_own_sample(pass.out.layout, [&](int channel, const Position& position) {
    const float value = pass.in[pass.layout.offset(channel, pixel_at(pass.layout, position.at))];
    sample_of<float>(pass.out, channel, position) = pass.factor * value + pass.shift;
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

__global__ void inspect(Inspect pass, Sums* partials) {
  const Layout& layout = pass.layout;
  Sums counts{};
  grid_stride_loop(layout.pixels(), [&](Index pixel) {
#pragma unroll 1
    for (int channel = 0; channel < layout.channels; ++channel) {
      const Neighbours near{layout, position_of(layout, pixel), pass.samples + layout.offset(channel, pixel)};
      const float least_rise = pass.hot_sigmas * sqrtf(variance_at(pass.noise, *near.centre));
      if (pass.hot_ratio > 0 && is_hot(near, least_rise, pass.hot_ratio)) counts.first += 1;
      if (is_hard_edge(near, pass.top, pass.foot[kY], pass.foot[kX])) counts.second += 1;
      if (*near.centre == pass.top) counts.third += 1;
    }
  });
  store_partial_sums(counts, partials);
}

__global__ void weigh_by_intensity(WeighByIntensity pass) {
  with_own_sample(pass.layout, [&](int channel, const Position& position) {
    const Index i = pass.layout.offset(channel, position.pixel);
    const Neighbours near{pass.layout, position, pass.samples + i};
    float sum = 0, count = 0;
    for (int down = -1; down <= 1; ++down) {
      for (int across = -1; across <= 1; ++across) {
        if (!near.has(kY, down) || !near.has(kX, across)) continue;
        sum += near(down, across);
        count += 1;
      }
    }
    pass.weights[i] = clip(pass.typical / variance_at(pass.noise, sum / count), pass.bounds);
  });
}

void launch(const Import& pass, cudaStream_t stream) {
  const auto kernel =
      with_sample_type(pass.in.type, [](auto sample) { return &import_samples<decltype(sample)>; });
  kernel<<<blocks_for(pass.in.layout), kBlockThreads, 0, stream>>>(pass);
}

void launch(const Export& pass, cudaStream_t stream) {
  export_samples<<<blocks_for(pass.out.layout), kBlockThreads, 0, stream>>>(pass);
}

void launch(const Inspect& pass, const Partials<Sums>& partials, cudaStream_t stream) {
  inspect<<<partials.blocks, kBlockThreads, 0, stream>>>(pass, partials.values);
}

void launch(const WeighByIntensity& pass, cudaStream_t stream) {
  weigh_by_intensity<<<blocks_for(pass.layout), kBlockThreads, 0, stream>>>(pass);
}

}  // namespace proxlens::gpu
