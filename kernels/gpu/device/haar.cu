#include "kernels/gpu/device/scalar.cuh"
#include "kernels/gpu/device/threads.cuh"

namespace proxlens::gpu {

/// A tile is 2^bits samples long on an axis: 32 x 64 of a 2-D image, 8 x 8 x 32 of a volume.
constexpr int tile_bits(const Layout& layout, int axis) {
  const bool volume = layout.size[kZ] > 1;
  if (axis == kX) return volume ? 5 : 6;
  return axis == kY || volume ? HaarStage::max_levels(volume) : 0;
}

/// The grid of tiles that covers an array.
constexpr Layout tiling(const Layout& layout) {
  const auto tiles = [&](int axis) { return ((layout.size[axis] - 1) >> tile_bits(layout, axis)) + 1; };
  return {layout.channels, {tiles(kZ), tiles(kY), tiles(kX)}};
}

/// A block's tile. Haar's cells do not overlap, so it needs no halo. The transform works in place, leaving a
/// level's approximation on the multiples of its stride. Each method ends with a barrier.
class HaarTile {
 public:
  __device__ HaarTile(const HaarStage& stage, unsigned index, float* values)
      : stage_(stage), values_(values) {
    const Layout tiles = tiling(stage.layout);
    channel_ = index / tiles.pixels();
    const Position tile = position_of(tiles, index % tiles.pixels());
#pragma unroll
    for (int axis = kZ; axis <= kX; ++axis) {
      bits_[axis] = tile_bits(stage.layout, axis);
      origin_[axis] = tile.at[axis] << bits_[axis];
    }
  }

  /// Calls `visit(value, offset in the array, place in the next stage or null)` for each sample.
  template <class Visit>
  __device__ void for_each(Visit visit) const {
#pragma unroll 1
    for (int i = threadIdx.x; i < HaarStage::kTileSamples; i += kBlockThreads) {
      int at[3];
      unpack(i, bits_, at);
#pragma unroll
      for (int axis = kZ; axis <= kX; ++axis) at[axis] += origin_[axis];
      if (contains(stage_.layout, at))
        visit(values_[i], stage_.layout.offset(channel_, pixel_at(stage_.layout, at)), next_stage_slot(at));
    }
    __syncthreads();
  }

  __device__ void analyse() const {
    for_each([&](float& value, Index i, float*) { value = stage_.in[i]; });
#pragma unroll 1
    for (int level = 0; level < stage_.levels; ++level) butterflies(level);
  }

  __device__ void synthesise() const {
#pragma unroll 1
    for (int level = stage_.levels - 1; level >= 0; --level) butterflies(level);
  }

 private:
  static __device__ void unpack(int i, const int (&bits)[3], int (&at)[3]) {
    at[kX] = i & ((1 << bits[kX]) - 1);
    at[kY] = (i >> bits[kX]) & ((1 << bits[kY]) - 1);
    at[kZ] = i >> (bits[kX] + bits[kY]);
  }

  __device__ float* next_stage_slot(const int (&at)[3]) const {
    const int levels = stage_.levels;
    if (!stage_.coarse || ((at[kZ] | at[kY] | at[kX]) & ((1 << levels) - 1))) return nullptr;
    const int pixel = pixel_at(stage_.coarse_layout, {at[kZ] >> levels, at[kY] >> levels, at[kX] >> levels});
    return stage_.coarse + stage_.coarse_layout.offset(channel_, pixel);
  }

  __device__ int slot(const int (&at)[3]) const {
    return (((at[kZ] << bits_[kY]) + at[kY]) << bits_[kX]) + at[kX];
  }

  /// (a, b) = (a + b, a - b) / sqrt 2 along each axis, which is its own inverse.
  __device__ void butterflies(int level) const {
    constexpr float kRootHalf = std::numbers::sqrt2 / 2;
#pragma unroll
    for (int axis = kZ; axis <= kX; ++axis) {
      if (bits_[axis] == 0) continue;
      int pair_bits[3] = {max(bits_[kZ] - level, 0), bits_[kY] - level, bits_[kX] - level};
      --pair_bits[axis];
#pragma unroll 1
      for (int i = threadIdx.x; i < 1 << (pair_bits[kZ] + pair_bits[kY] + pair_bits[kX]);
           i += kBlockThreads) {
        int at[3];
        unpack(i, pair_bits, at);
        at[axis] *= 2;
        float& even = values_[slot(at) << level];
        ++at[axis];
        float& odd = values_[slot(at) << level];
#pragma unroll
        for (int other = kZ; other <= kX; ++other) at[other] = origin_[other] + (at[other] << level);
        if (!contains(stage_.layout, at)) continue;
        const float a = even, b = odd;
        even = (a + b) * kRootHalf;
        odd = (a - b) * kRootHalf;
      }
      __syncthreads();
    }
  }

  const HaarStage& stage_;
  float* values_;
  int channel_;
  int bits_[3], origin_[3];
};

__global__ void haar_analysis(Sums* partials, HaarStage stage) {
  __shared__ float values[HaarStage::kTileSamples];
  const Layout tiles = tiling(stage.layout);
  double sum = 0;
  for (unsigned index = blockIdx.x; index < tiles.channels * tiles.pixels(); index += gridDim.x) {
    const HaarTile tile(stage, index, values);
    tile.analyse();
    tile.for_each([&](float value, Index, float* coarse) {
      if (coarse) {
        *coarse = value;
      } else {
        sum += fabsf(value);
      }
    });
  }
  store_partial_sum(sum, partials);
}

__global__ void haar_shrink(HaarStage stage, float threshold, Target target) {
  __shared__ float values[HaarStage::kTileSamples];
  const HaarTile tile(stage, blockIdx.x, values);
  tile.analyse();
  tile.for_each(
      [&](float& value, Index, float* coarse) { value = coarse ? *coarse : soft(value, threshold); });
  tile.synthesise();
  tile.for_each([&](float value, Index i, float*) { store_prox(value, target, i); });
}

unsigned haar_tile_count(const Layout& layout) { return tiling(layout).samples(); }

}  // namespace proxlens::gpu
