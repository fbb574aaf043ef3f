#include "kernels/geometry.hpp"
#include "kernels/gpu/device/scalar.cuh"
#include "kernels/gpu/device/threads.cuh"

namespace proxlens::gpu {

namespace {

/// A row's entries. Most rows have one, so the first is fetched ahead, beside those of the other axes.
struct SparseRow {
  __device__ SparseRow(const SparseRows& rows, int row)
      : entries(rows.entries + rows.starts[row]),
        count(rows.starts[row + 1] - rows.starts[row]),
        first(count > 0 ? entries[0] : SparseRows::Entry{}) {}

  /// The sum of weight * `read(column)`.
  template <class Read>
  __device__ float sum(Read read) const {
    float total = 0;
#pragma unroll 1
    for (int k = 0; k < count; ++k) total += entries[k].weight * read(entries[k].column);
    return total;
  }

  const SparseRows::Entry* entries;
  int count;
  SparseRows::Entry first;
};

}  // namespace

__global__ void gather(SparseAxes map, Layout from, Layout window, Layout to, int corner, const float* in,
                       const float* base, float scale, float* out) {
  with_own_sample(window, [&](int channel, const Position& position) {
    const float* plane = in + from.offset(channel, 0);
    const Index i = to.offset(channel, corner + pixel_at(to, position.at));
    const float before = base ? base[i] : 0;
    const SparseRow deep(map.rows[kZ], position.at[kZ]), down(map.rows[kY], position.at[kY]),
        across(map.rows[kX], position.at[kX]);
    const auto sample = [&](int z, int y, int x) { return plane[pixel_at(from, {z, y, x})]; };
    const float sum =
        deep.count == 1 && down.count == 1 && across.count == 1
            ? deep.first.weight *
                  (down.first.weight *
                   (across.first.weight * sample(deep.first.column, down.first.column, across.first.column)))
            : deep.sum([&](int z) {
                return down.sum([&](int y) { return across.sum([&](int x) { return sample(z, y, x); }); });
              });
    out[i] = before + scale * sum;
  });
}

__device__ float correlation_at_edge(const Taps& stencil, const float* plane, const int (&centre)[3]) {
  float sum = 0;
#pragma unroll 1
  for (int k = 0; k < stencil.count; ++k) {
    int at[3];
#pragma unroll
    for (int axis = kZ; axis <= kX; ++axis)
      at[axis] = boundary_source(centre[axis] + stencil.taps[k].step[axis], stencil.from.size[axis],
                                 stencil.boundary);
    if ((at[kZ] | at[kY] | at[kX]) >= 0) sum += stencil.taps[k].weight * plane[pixel_at(stencil.from, at)];
  }
  return sum;
}

__global__ void correlate(Taps stencil, const float* in, const float* base, float scale, float* out) {
  constexpr int kRows = Taps::kRows;
  const Layout &from = stencil.from, &to = stencil.to;
  with_own_sample(stencil.threads(), [&](int channel, const Position& own) {
    const int first[3] = {own.at[kZ], own.at[kY] * kRows, own.at[kX]};
    const float* plane = in + from.offset(channel, 0);
    const auto store = [&](int row, float sum) {
      const Index i = to.offset(channel, pixel_at(to, first) + row * to.size[kX]);
      out[i] = (base ? base[i] : 0) + scale * sum;
    };
    bool is_interior = first[kY] + kRows <= to.size[kY];
#pragma unroll
    for (int axis = kZ; axis <= kX; ++axis)
      is_interior &= first[axis] + stencil.least[axis] >= 0 &&
                     first[axis] + (axis == kY ? kRows - 1 : 0) + stencil.most[axis] < from.size[axis];
    if (!is_interior) {
#pragma unroll 1
      for (int row = 0; row < kRows && first[kY] + row < to.size[kY]; ++row)
        store(row, correlation_at_edge(stencil, plane, {first[kZ], first[kY] + row, first[kX]}));
      return;
    }
    float sums[kRows] = {};
    const float* centre = plane + pixel_at(from, first);
    for (int k = 0; k < stencil.count; ++k) {
#pragma unroll
      for (int row = 0; row < kRows; ++row)
        sums[row] += stencil.taps[k].weight * centre[stencil.taps[k].offset + row * from.size[kX]];
    }
#pragma unroll
    for (int row = 0; row < kRows; ++row) store(row, sums[row]);
  });
}

/// A thread takes one frequency of every channel, so a shared transfer function is fetched once.
__global__ void filter(Layout layout, Transfer transfer, bool conjugate, float scale, float2* spectrum) {
  const Index frequency = thread_index();
  if (frequency >= layout.pixels()) return;
#pragma unroll 1
  for (int channel = 0; channel < layout.channels; ++channel) {
    const float2 h = transfer.values[channel * transfer.channel_stride + frequency];
    float2& value = spectrum[layout.offset(channel, frequency)];
    value = times(value, {scale * h.x, scale * (conjugate ? -h.y : h.y)});
  }
}

__global__ void loss_derivative(Layout grid, Layout range, Observation observation, const float* blurred,
                                float* out) {
  with_own_sample(grid, [&](int channel, const Position& position) {
    float& own = out[grid.offset(channel, position.pixel)];
    if (contains(range, position.at)) {
      const Index i = range.offset(channel, pixel_at(range, position.at));
      own = SampleLoss(observation, i).derivative(blurred ? blurred[i] : own);
    } else {
      own = 0;
    }
  });
}

__global__ void point_transform(Index channels, bool inverse, float* real, float2* spectrum) {
  const Index i = thread_index();
  if (i >= channels) return;
  if (inverse) {
    real[i] = spectrum[i].x;
  } else {
    spectrum[i] = {real[i], 0};
  }
}

}  // namespace proxlens::gpu
