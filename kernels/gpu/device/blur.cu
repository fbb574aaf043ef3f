#include "kernels/gpu/device/scalar.cuh"
#include "kernels/gpu/device/threads.cuh"

namespace proxlens::gpu {

/// The sum over a row's entries of weight * `read(column)`. Most rows have one entry.
template <class Read>
__device__ float along(const SparseRows& rows, int row, Read read) {
  float sum = 0;
#pragma unroll 1
  for (int k = rows.starts[row], end = rows.starts[row + 1]; k < end; ++k) {
    const SparseRows::Entry entry = rows.entries[k];
    sum += entry.weight * read(entry.column);
  }
  return sum;
}

__global__ void gather(Gather pass) {
  with_own_sample(pass.window, [&](int channel, const Position& position) {
    const float* in = pass.in + pass.from.offset(channel, 0);
    const float sum = along(pass.rows[kZ], position.at[kZ], [&](int z) {
      return along(pass.rows[kY], position.at[kY], [&](int y) {
        return along(pass.rows[kX], position.at[kX], [&](int x) {
          return in[pixel_at(pass.from, {z, y, x})];
        });
      });
    });
    const Index i = pass.to.offset(channel, pass.corner + pixel_at(pass.to, position.at));
    pass.out[i] = (pass.base ? pass.base[i] : 0) + pass.scale * sum;
  });
}

/// A thread takes one frequency of every channel, so a shared transfer function is fetched once.
__global__ void filter(Filter pass) {
  const Index frequency = thread_index();
  if (frequency >= pass.layout.pixels()) return;
#pragma unroll 1
  for (int channel = 0; channel < pass.layout.channels; ++channel) {
    const float2 h = pass.transfer.values[channel * pass.transfer.channel_stride + frequency];
    float2& value = pass.spectrum[pass.layout.offset(channel, frequency)];
    value = times(value, {pass.scale * h.x, pass.scale * (pass.conjugate ? -h.y : h.y)});
  }
}

__global__ void loss_derivative(LossDerivative pass) {
  with_own_sample(pass.grid, [&](int channel, const Position& position) {
    float& out = pass.out[pass.grid.offset(channel, position.pixel)];
    if (contains(pass.range, position.at)) {
      const Index i = pass.range.offset(channel, pixel_at(pass.range, position.at));
      out = SampleLoss(pass.observation, i).derivative(pass.blurred ? pass.blurred[i] : out);
    } else {
      out = 0;
    }
  });
}

__global__ void point_transform(PointTransform pass) {
  const Index i = thread_index();
  if (i >= pass.channels) return;
  if (pass.inverse) {
    pass.real[i] = pass.spectrum[i].x;
  } else {
    pass.spectrum[i] = {pass.real[i], 0};
  }
}

void launch(const Gather& pass, cudaStream_t stream) {
  gather<<<blocks_for(pass.window), kBlockThreads, 0, stream>>>(pass);
}

void launch(const Filter& pass, cudaStream_t stream) {
  filter<<<blocks_for(pass.layout.pixels()), kBlockThreads, 0, stream>>>(pass);
}

void launch(const LossDerivative& pass, cudaStream_t stream) {
  loss_derivative<<<blocks_for(pass.grid), kBlockThreads, 0, stream>>>(pass);
}

void launch(const PointTransform& pass, cudaStream_t stream) {
  point_transform<<<blocks_for(pass.channels), kBlockThreads, 0, stream>>>(pass);
}

}  // namespace proxlens::gpu
