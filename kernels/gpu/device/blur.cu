#include "kernels/geometry.hpp"
#include "kernels/gpu/device/scalar.cuh"
#include "kernels/gpu/device/threads.cuh"

namespace proxlens::gpu {

/// The sum over a row's entries of weight * `read(column)`.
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

/// The entry of a row that has one. The column is -1 for a row with none, and `kSeveral` for one with more.
constexpr int kSeveral = -2;
__device__ SparseRows::Entry sole_entry(const SparseRows& rows, int row) {
  const int start = rows.starts[row], count = rows.starts[row + 1] - start;
  return count == 1 ? rows.entries[start] : SparseRows::Entry{count == 0 ? -1 : kSeveral, 0};
}

__global__ void gather(SparseAxes map, Layout from, Layout window, Layout to, int corner, const float* in,
                       const float* base, float scale, float* out) {
  with_own_sample(in_column_runs(window), [&](int channel, const Position& own) {
    const int z = own.at[kZ], top = own.at[kY] * kColumnRun, x = own.at[kX];
    const int rows = min(kColumnRun, window.size[kY] - top);
    const float* plane = in + from.offset(channel, 0);
    const Index first = to.offset(channel, corner + pixel_at(to, {z, top, x}));

    // Pads and crops have at most one entry a row, and then all the loads are in flight at once.
    const SparseRows::Entry deep = sole_entry(map.rows[kZ], z), across = sole_entry(map.rows[kX], x);
    SparseRows::Entry down[kColumnRun];
    bool is_simple = deep.column != kSeveral && across.column != kSeveral;
#pragma unroll
    for (int i = 0; i < kColumnRun; ++i) {
      down[i] = sole_entry(map.rows[kY], top + min(i, rows - 1));
      is_simple &= down[i].column != kSeveral;
    }
    float sums[kColumnRun], before[kColumnRun];
#pragma unroll
    for (int i = 0; i < kColumnRun; ++i) {
      const bool exists = (deep.column | down[i].column | across.column) >= 0;
      sums[i] = exists ? plane[pixel_at(from, {deep.column, down[i].column, across.column})] : 0;
      before[i] = base && i < rows ? base[first + i * to.size[kX]] : 0;
    }
#pragma unroll
    for (int i = 0; i < kColumnRun; ++i) {
      if (i >= rows) return;
      const float sum = is_simple ? deep.weight * (down[i].weight * (across.weight * sums[i]))
                                  : along(map.rows[kZ], z, [&](int k) {
                                      return along(map.rows[kY], top + i, [&](int j) {
                                        return along(map.rows[kX], x, [&](int column) {
                                          return plane[pixel_at(from, {k, j, column})];
                                        });
                                      });
                                    });
      out[first + i * to.size[kX]] = before[i] + scale * sum;
    }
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
  const Layout &from = stencil.from, &to = stencil.to;
  with_own_sample(in_column_runs(to), [&](int channel, const Position& own) {
    const int first[3] = {own.at[kZ], own.at[kY] * kColumnRun, own.at[kX]};
    const float* plane = in + from.offset(channel, 0);
    const auto store = [&](int row, float sum) {
      const Index i = to.offset(channel, pixel_at(to, first) + row * to.size[kX]);
      out[i] = (base ? base[i] : 0) + scale * sum;
    };
    bool is_interior = first[kY] + kColumnRun <= to.size[kY];
#pragma unroll
    for (int axis = kZ; axis <= kX; ++axis)
      is_interior &= first[axis] + stencil.least[axis] >= 0 &&
                     first[axis] + (axis == kY ? kColumnRun - 1 : 0) + stencil.most[axis] < from.size[axis];
    if (!is_interior) {
#pragma unroll 1
      for (int row = 0; row < kColumnRun && first[kY] + row < to.size[kY]; ++row)
        store(row, correlation_at_edge(stencil, plane, {first[kZ], first[kY] + row, first[kX]}));
      return;
    }
    float sums[kColumnRun] = {};
    const float* centre = plane + pixel_at(from, first);
    for (int k = 0; k < stencil.count; ++k) {
#pragma unroll
      for (int row = 0; row < kColumnRun; ++row)
        sums[row] += stencil.taps[k].weight * centre[stencil.taps[k].offset + row * from.size[kX]];
    }
#pragma unroll
    for (int row = 0; row < kColumnRun; ++row) store(row, sums[row]);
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
