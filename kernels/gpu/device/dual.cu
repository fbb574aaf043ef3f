#include "kernels/gpu/device/scalar.cuh"
#include "kernels/gpu/device/stencil.cuh"

namespace proxlens::gpu {

__device__ float extrapolated(float p, float before, float momentum) { return p + momentum * (p - before); }

__device__ float extrapolated(const DualPoint& point, Index i) {
  return extrapolated(point.p[i], point.before[i], point.momentum);
}

/// The elementwise part of the dual prox. `projection` completes it for the Euclidean norm.
__device__ float entry_step(Norm norm, float q, float damping) {
  return norm == Norm::absolute ? clip(q, {-1, 1}) : q * damping;
}

__device__ float damping(Norm norm, float t) { return norm == Norm::squared ? 1 / (1 + t) : 1; }

__device__ float projection(Norm norm, float squares) {
  return norm == Norm::euclidean && squares > 1 ? rsqrtf(squares) : 1;
}

template <int Order>
__device__ float computed_primal(const DualPoint& point, int channel, const Position& position) {
  const Stencil& stencil = point.stencil;
  const float adjoint_r =
      adjoint<Order>(stencil, position, [&](int i, const Difference&, const Position& from) {
        return extrapolated(point, stencil.offset(i, channel, from.pixel));  // zero wherever K would wrap
      });
  return clip(point.v[stencil.layout.offset(channel, position.pixel)] - point.weight * adjoint_r,
              point.bounds);
}

/// Calls `visit(offset in the field, entry)` for the entries of K x(r) at a sample, and returns x(r) there.
template <int Order, class Visit>
__device__ float for_each_difference(const DualPoint& point, int channel, const Position& position,
                                     Visit visit) {
  const Stencil& stencil = point.stencil;
  const auto primal = [&](const Position& from) {
    if (Order == 2 || point.x) return point.x[stencil.layout.offset(channel, from.pixel)];
    return computed_primal<1>(point, channel, from);
  };
  const float x = primal(position);
  for_each_component<Order>(stencil, [&](int i, const Difference& d) {
    const float entry =
        within(stencil.layout, d, position) ? finite_difference(stencil.layout, d, position, x, primal) : 0;
    visit(stencil.offset(i, channel, position.pixel), stencil.weights[i] * entry);
  });
  return x;
}

template <int Order>
__global__ void dual_output(DualPoint point, Target target) {
  const Layout& layout = point.stencil.layout;
  with_own_sample(layout, [&](int channel, const Position& position) {
    store_prox(computed_primal<Order>(point, channel, position), target,
               layout.offset(channel, position.pixel));
  });
}

/// One thread a pixel, since the Euclidean norm couples its channels.
template <int Order>
__global__ void dual_step(DualPoint point, float t, float* next) {
  const Stencil& stencil = point.stencil;
  if (thread_index() >= stencil.layout.pixels()) return;
  const Position position = position_of(stencil.layout, thread_index());
  const float damped = damping(stencil.norm, t);
  float squares = 0;
#pragma unroll 1
  for (int channel = 0; channel < stencil.layout.channels; ++channel) {
    for_each_difference<Order>(point, channel, position, [&](Index i, float entry) {
      const float q = entry_step(stencil.norm, extrapolated(point, i) + t * entry, damped);
      squares += square(q);
      next[i] = q;
    });
  }
  const float scale = projection(stencil.norm, squares);
  if (scale == 1) return;
#pragma unroll 1
  for (int plane = 0; plane < stencil.components * stencil.layout.channels; ++plane)
    next[stencil.layout.offset(plane, position.pixel)] *= scale;
}

template <int Order>
__global__ void dual_sums(Sums* partials, DualPoint point) {
  const Layout& layout = point.stencil.layout;
  const Norm norm = point.stencil.norm;
  Sums sums{};
  grid_stride_loop(layout.pixels(), [&](Index pixel) {
    const Position position = position_of(layout, pixel);
    float distance = 0, size = 0, bound = 0;
#pragma unroll 1
    for (int channel = 0; channel < layout.channels; ++channel) {
      const float x = for_each_difference<Order>(point, channel, position, [&](Index i, float entry) {
        const float p = point.p ? point.p[i] : 0;
        size += norm == Norm::absolute ? fabsf(entry) : square(entry);
        bound += p * (norm == Norm::squared ? entry - p / 2 : entry);
      });
      distance += square(x - point.v[layout.offset(channel, position.pixel)]);
    }
    const float penalty = norm == Norm::euclidean ? sqrtf(size) : norm == Norm::squared ? size / 2 : size;
    sums = sums + Sums{distance, penalty, penalty - bound};
  });
  store_partial_sums(sums, partials);
}

/// Overlapped tiling for `Channels` coupled channels. Each iteration invalidates one more ring of a tile's
/// border, and the primal output one more row and column, so tiles overlap by that halo and store their core.
template <int Channels>
struct Tiling {
  static constexpr int kWidth = Channels == 1 ? 64 : 32, kHeight = 32, kPixels = kWidth * kHeight;
  static constexpr int kOwn = kPixels / kBlockThreads;

  constexpr explicit Tiling(const DualTiles& pass)
      : halo(pass.iterations + (pass.target.x != nullptr)),
        core_height(kHeight - halo - pass.iterations),
        core_width(kWidth - halo - pass.iterations) {
    const Layout& layout = pass.point.stencil.layout;
    tiles = {1,
             {layout.channels / Channels, (layout.size[kY] - 1) / core_height + 1,
              (layout.size[kX] - 1) / core_width + 1}};
  }

  /// Halo width above and to the left of the core.
  int halo;
  int core_height, core_width;
  /// The grid of tiles; z counts the groups of channels.
  Layout tiles{};
};

/// Each thread keeps v, p and the previous p of its pixels in registers, and exchanges r and x(r) through
/// shared memory. Indices wrap around the tile, which corrupts only the halo; outside the image p is zero.
template <int Channels>
__global__ void __launch_bounds__(kBlockThreads, 2) dual_tiles(DualTiles pass) {
  using Tile = Tiling<Channels>;
  constexpr int kOwn = Tile::kOwn, kWidth = Tile::kWidth, kWrap = Tile::kPixels - 1;
  __shared__ float r[2][Channels][Tile::kPixels], x[Channels][Tile::kPixels];
  float v[kOwn][Channels], p[kOwn][2][Channels], before[kOwn][2][Channels];

  const DualPoint& point = pass.point;
  const Stencil& stencil = point.stencil;
  const Tile tiling(pass);
  const Position tile = position_of(tiling.tiles, blockIdx.x);
  const int first_channel = tile.at[kZ] * Channels;
  const unsigned height = stencil.layout.size[kY], width = stencil.layout.size[kX];

  // Coordinates are unsigned, so that one comparison finds both ends.
  struct Own {
    int slot;
    unsigned row, column;
    bool in_core;
  };
  const auto for_each_own = [&](auto visit) {
#pragma unroll
    for (int j = 0; j < kOwn; ++j) {
      const unsigned down = threadIdx.x / kWidth + j * (kBlockThreads / kWidth) - tiling.halo;
      const unsigned across = threadIdx.x % kWidth - tiling.halo;
      visit(j, Own{int(threadIdx.x) + j * kBlockThreads, tile.at[kY] * tiling.core_height + down,
                   tile.at[kX] * tiling.core_width + across,
                   down < tiling.core_height && across < tiling.core_width});
    }
  };
  const auto for_each_entry = [](auto visit) {
#pragma unroll
    for (int entry = 0; entry < 2 * Channels; ++entry) visit(entry / Channels, entry % Channels);
  };
  const auto in_image = [&](const Own& own) { return own.row < height && own.column < width; };

  for_each_own([&](int j, const Own& own) {
    for_each_entry([&](int i, int c) { v[j][c] = p[j][i][c] = before[j][i][c] = 0; });
    if (!in_image(own)) return;
    for_each_entry([&](int i, int c) {
      const Index at = stencil.offset(i, first_channel + c, own.row * width + own.column);
      if (i == 0) v[j][c] = point.v[at];
      p[j][i][c] = point.p[at];
      before[j][i][c] = point.before[at];
    });
  });

  // After the last iteration, a half iteration without momentum computes x(p) for the output.
  const float damped = damping(stencil.norm, pass.t);
#pragma unroll 1
  for (int iteration = 0; iteration < tiling.halo; ++iteration) {
    const float momentum = iteration < pass.iterations ? pass.momenta[iteration] : 0;
    for_each_own([&](int j, const Own& own) {
      for_each_entry(
          [&](int i, int c) { r[i][c][own.slot] = extrapolated(p[j][i][c], before[j][i][c], momentum); });
    });
    __syncthreads();
    for_each_own([&](int j, const Own& own) {
#pragma unroll
      for (int c = 0; c < Channels; ++c) {
        const float adjoint_r =
            stencil.weights[0] * (r[0][c][(own.slot - 1) & kWrap] - r[0][c][own.slot]) +
            stencil.weights[1] * (r[1][c][(own.slot - kWidth) & kWrap] - r[1][c][own.slot]);
        x[c][own.slot] = clip(v[j][c] - point.weight * adjoint_r, point.bounds);
      }
    });
    if (iteration == pass.iterations) break;
    __syncthreads();
    for_each_own([&](int j, const Own& own) {
      const bool within[2] = {own.row < height && own.column < width - 1,
                              own.row < height - 1 && own.column < width};
      float squares = 0;
      for_each_entry([&](int i, int c) {
        const float entry = x[c][(own.slot + (i == 0 ? 1 : kWidth)) & kWrap] - x[c][own.slot];
        const float q = r[i][c][own.slot] + pass.t * stencil.weights[i] * entry;
        before[j][i][c] = p[j][i][c];
        p[j][i][c] = within[i] ? entry_step(stencil.norm, q, damped) : 0;
        squares += square(p[j][i][c]);
      });
      const float scale = projection(stencil.norm, squares);
      for_each_entry([&](int i, int c) { p[j][i][c] *= scale; });
    });
  }

  for_each_own([&](int j, const Own& own) {
    if (!own.in_core || !in_image(own)) return;
    for_each_entry([&](int i, int c) {
      const Index at = stencil.offset(i, first_channel + c, own.row * width + own.column);
      if (i == 0 && pass.target.x) store_prox(x[c][own.slot], pass.target, at);
      pass.next[at] = p[j][i][c];
      if (pass.iterations > 1) pass.next_before[at] = before[j][i][c];
    });
  });
}

DualOutput* dual_output_for(int order) { return order == 1 ? dual_output<1> : dual_output<2>; }
DualStep* dual_step_for(int order) { return order == 1 ? dual_step<1> : dual_step<2>; }
DualSums* dual_sums_for(int order) { return order == 1 ? dual_sums<1> : dual_sums<2>; }

std::pair<void (*)(DualTiles), unsigned> dual_tiles_for(const DualTiles& pass) {
  const Stencil& stencil = pass.point.stencil;
  if (stencil.norm == Norm::euclidean && stencil.layout.channels == 3)
    return {dual_tiles<3>, Tiling<3>(pass).tiles.pixels()};
  return {dual_tiles<1>, Tiling<1>(pass).tiles.pixels()};
}

}  // namespace proxlens::gpu
