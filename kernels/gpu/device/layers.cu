#include <mma.h>

#include "kernels/gpu/device/features.cuh"

namespace proxlens::gpu {
namespace {

namespace wmma = nvcuda::wmma;

constexpr int kFragment = LayerMatrix::kFragment, kWidth = LayerMatrix::kWidth;
constexpr int kColumns = LayerPass::kTileColumns, kWarps = kBlockThreads / 32;
/// Each warp sums this many rows of the tile, so that an input that it loads serves up to three of them.
constexpr int kWarpRows = LayerPass::kTileRows / kWarps;
constexpr int kHaloRows = LayerPass::kTileRows + 2, kHaloColumns = kColumns + 2;

/// Half of each warp's sums, on their way out. The padding avoids bank conflicts.
constexpr int kStagedRows = kWarpRows / 2, kSumPitch = kWidth + 4;
using StagedSums = float[kWarps][kStagedRows][kColumns][kSumPitch];

/// A block's first site and first output.
struct Corner {
  int y, x, output;
};

__device__ int own_warp() { return threadIdx.x / 32; }

/// Calls `keep(row, column, offset, inputs)` over the tile and its halo, for `Depth` inputs from `first` on.
template <class Feature, class Operand, int Depth, class Keep>
__device__ void for_each_input(const LayerPass& pass, const Corner& corner, int first, Keep keep) {
  constexpr int kOctets = Depth / kOctet, kSites = kHaloRows * kHaloColumns,
                kSitesAtOnce = kBlockThreads / kOctets;
  // Loads go in batches, since each would otherwise wait for the store before it.
  constexpr int kBatch = kOctets > 1 ? 5 : 1;
  const int margin = pass.matrix.side / 2, offset = threadIdx.x % kOctets * kOctet;
  const InputOctets inputs(pass, first + offset);
#pragma unroll 1
  for (int start = threadIdx.x / kOctets; start < kSites; start += kBatch * kSitesAtOnce) {
    Octet<Operand> batch[kBatch];
#pragma unroll
    for (int i = 0, site = start; i < kBatch; ++i, site += kSitesAtOnce)
      batch[i] = inputs.at<Feature, Operand>(corner.y + site / kHaloColumns - margin,
                                             corner.x + site % kHaloColumns - margin);
#pragma unroll
    for (int i = 0, site = start; i < kBatch; ++i, site += kSitesAtOnce)
      if (site < kSites) keep(site / kHaloColumns, site % kHaloColumns, offset, batch[i]);
  }
}

/// Products in single precision. A thread sums half of the outputs down one column.
class ScalarSums {
 public:
  static constexpr int kDepth = kOctet;
  struct Operands {
    float inputs[kDepth][kHaloRows][kHaloColumns];
    float weights[9][kDepth][kWidth];
  };

  template <class Feature>
  static __device__ void load(const LayerPass& pass, const Corner& corner, int first, Operands& to) {
    for_each_input<Feature, float, kDepth>(pass, corner, first,
                                           [&](int row, int column, int, const auto& inputs) {
#pragma unroll
                                             for (int k = 0; k < kDepth; ++k)
                                               to.inputs[k][row][column] = inputs.at[k];
                                           });
    static_assert(kDepth * kWidth == kBlockThreads);
    const int k = threadIdx.x / kWidth, output = threadIdx.x % kWidth;
    for (int tap = 0; tap < pass.matrix.side * pass.matrix.side; ++tap)
      to.weights[tap][k][output] =
          static_cast<const float*>(pass.weights)[pass.matrix.offset(tap, first + k, corner.output + output)];
  }

  __device__ void add(const LayerPass& pass, const Corner&, int, const Operands& operands) {
    const int side = pass.matrix.side;
#pragma unroll 1
    for (int j = 0; j < side; ++j) {
#pragma unroll 1
      for (int k = 0; k < kDepth; ++k) {
        float inputs[kWarpRows + 2];
#pragma unroll
        for (int row = 0; row < kWarpRows + 2; ++row)
          inputs[row] = operands.inputs[k][own_warp() * kWarpRows + row][own_column() + j];
#pragma unroll
        for (int i = 0; i < 3; ++i) {
          if (i == side) break;
#pragma unroll
          for (int n = 0; n < kFragment; ++n) {
            const float weight = operands.weights[i * side + j][k][own_output() + n];
#pragma unroll
            for (int row = 0; row < kWarpRows; ++row) sums_[row][n] += weight * inputs[row + i];
          }
        }
      }
    }
  }

  __device__ void store(int row, float (&to)[kColumns][kSumPitch]) const {
#pragma unroll
    for (int n = 0; n < kFragment; ++n) to[own_column()][own_output() + n] = sums_[row][n];
  }

 private:
  static __device__ int own_column() { return threadIdx.x % kColumns; }
  static __device__ int own_output() { return threadIdx.x % 32 / kColumns * kFragment; }

  float sums_[kWarpRows][kFragment]{};
};

/// Products in half precision, on the tensor cores. A fragment's rows are consecutive sites along x.
class TensorSums {
 public:
  static constexpr int kDepth = LayerMatrix::kDepth;
  struct Operands {
    __half inputs[kDepth / kFragment][kHaloRows][kHaloColumns][kFragment];
  };

  __device__ TensorSums() {
#pragma unroll
    for (int i = 0; i < 2 * kWarpRows; ++i) wmma::fill_fragment(sums_[i / 2][i % 2], 0);
  }

  template <class Feature>
  static __device__ void load(const LayerPass& pass, const Corner& corner, int first, Operands& to) {
    for_each_input<Feature, __half, kDepth>(
        pass, corner, first, [&](int row, int column, int k, const Octet<__half>& inputs) {
          reinterpret_cast<Octet<__half>&>(to.inputs[k / kFragment][row][column][k % kFragment]) = inputs;
        });
  }

  __device__ void add(const LayerPass& pass, const Corner& corner, int first, const Operands& operands) {
    const int side = pass.matrix.side;
#pragma unroll 1
    for (int step = 0; step < side * kDepth / kFragment; ++step) {
      const int slice = step % 2, j = step / 2;
      Fragment<wmma::matrix_a, __half, wmma::row_major> inputs[kWarpRows + 2];
#pragma unroll
      for (int row = 0; row < kWarpRows + 2; ++row)
        wmma::load_matrix_sync(inputs[row], operands.inputs[slice][own_warp() * kWarpRows + row][j],
                               kFragment);
      const __half* const column = static_cast<const __half*>(pass.weights) +
                                   pass.matrix.offset(j, first + slice * kFragment, corner.output);
#pragma unroll
      for (int i = 0; i < 3; ++i) {
        if (i == side) break;
#pragma unroll
        for (int n = 0; n < 2; ++n) {
          Fragment<wmma::matrix_b, __half, wmma::col_major> weights;
          wmma::load_matrix_sync(weights, column + (3 * i * kWidth + n * kFragment) * kFragment, kFragment);
#pragma unroll
          for (int row = 0; row < kWarpRows; ++row)
            wmma::mma_sync(sums_[row][n], inputs[row + i], weights, sums_[row][n]);
        }
      }
    }
  }

  __device__ void store(int row, float (&to)[kColumns][kSumPitch]) const {
#pragma unroll
    for (int n = 0; n < 2; ++n)
      wmma::store_matrix_sync(&to[0][n * kFragment], sums_[row][n], kSumPitch, wmma::mem_row_major);
  }

 private:
  template <class Use, class T, class Order = void>
  using Fragment = wmma::fragment<Use, kFragment, kFragment, kFragment, T, Order>;

  Fragment<wmma::accumulator, float> sums_[kWarpRows][2];
};

}  // namespace

template <class Sums, class Feature>
__global__ __launch_bounds__(kBlockThreads, 2) void layer(const LayerPass pass) {
  __shared__ union alignas(32) {
    typename Sums::Operands operands;
    StagedSums sums;
  } shared;

  // The blocks of one tile are consecutive, so that all but one find its inputs in the cache.
  const int tile = blockIdx.x / pass.matrix.groups(), tile_row = tile / pass.tiles_across();
  const Corner corner{pass.sites().top + tile_row * LayerPass::kTileRows,
                      pass.sites().left + (tile - tile_row * pass.tiles_across()) * kColumns,
                      int(blockIdx.x - tile * pass.matrix.groups()) * kWidth};
  Sums sums;
#pragma unroll 1
  for (int first = 0; first < pass.matrix.depth; first += Sums::kDepth) {
    Sums::template load<Feature>(pass, corner, first, shared.operands);
    __syncthreads();
    sums.add(pass, corner, first, shared.operands);
    __syncthreads();
  }

  // A thread finishes one octet at two sites of each of its warp's rows.
  constexpr int kOctets = kWidth / kOctet, kColumnStep = 32 / kOctets;
  const int output = threadIdx.x % kOctets * kOctet, column = threadIdx.x % 32 / kOctets;
  const OutputOctets<Feature> outputs(pass, corner.output + output);
#pragma unroll
  for (int first_row = 0; first_row < kWarpRows; first_row += kStagedRows) {
#pragma unroll
    for (int row = 0; row < kStagedRows; ++row) sums.store(first_row + row, shared.sums[own_warp()][row]);
    __syncthreads();
#pragma unroll 1
    for (int row = 0; row < kStagedRows; ++row) {
      const int y = corner.y + own_warp() * kWarpRows + first_row + row, x = corner.x + column;
      const Octet<Feature> skips[] = {outputs.skip(y, x), outputs.skip(y, x + kColumnStep)};
#pragma unroll
      for (int i = 0; i < 2; ++i)
        outputs.finish(y, x + i * kColumnStep,
                       reinterpret_cast<const Octet<float>&>(
                           shared.sums[own_warp()][row][column + i * kColumnStep][output]),
                       skips[i]);
    }
    __syncthreads();
  }
}

LayerKernel* layer_for(LayerPrecision precision) {
  switch (precision) {
    case LayerPrecision::single: return layer<ScalarSums, float>;
    case LayerPrecision::single_to_half: return layer<ScalarSums, __half>;
    default: return layer<TensorSums, __half>;
  }
}

}  // namespace proxlens::gpu
