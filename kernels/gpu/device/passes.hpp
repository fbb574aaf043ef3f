#pragma once

/// The CUDA kernels, which `Device::run` launches, and their arguments. Pointers are device pointers to
/// planar floats. A kernel with a first parameter `partials` leaves one value a block there, for the
/// `Reducer`. One that is a template is declared by its type, and a function picks the instance.

#include <cuda_runtime_api.h>

#include <utility>

#include "kernels/block_sums.hpp"
#include "kernels/elementwise.hpp"
#include "kernels/penalty.hpp"
#include "proxlens/options.hpp"

namespace proxlens::gpu {

constexpr int kBlockThreads = 256;

/// A `Shape` with few enough pixels for an int to count them. Offsets across channels stay 64-bit.
struct Layout {
  int channels;
  int size[3];

  constexpr int stride(int axis) const {
    return axis == kX ? 1 : axis == kY ? size[kX] : size[kX] * size[kY];
  }
  constexpr int pixels() const { return size[kZ] * stride(kZ); }
  constexpr Index samples() const { return Index{channels} * pixels(); }
  constexpr Index offset(int channel, int pixel) const { return Index{channel} * pixels() + pixel; }
};

/// Number of blocks for one thread per item.
constexpr unsigned blocks_for(Index items) { return ceil_div(items, kBlockThreads); }
/// Blocks for one thread per sample. None straddles two channels, which keeps the divisions 32-bit.
constexpr unsigned blocks_for(const Layout& layout) { return layout.channels * blocks_for(layout.pixels()); }

/// A kernel that would wait on one load after another gives each thread this many samples of a column.
constexpr int kColumnRun = 4;
/// One sample for each such run.
constexpr Layout in_column_runs(const Layout& layout) {
  return {layout.channels,
          {layout.size[kZ], (layout.size[kY] + kColumnRun - 1) / kColumnRun, layout.size[kX]}};
}

/// A `Range` in float.
struct Bounds {
  float low, high;
};

/// A `ProxOutput`; `extrapolated` may be null.
struct Target {
  float* x;
  float* extrapolated;
  float momentum;
};

/// A `DataTerm`; `background` and `weights` may be null.
struct Observation {
  static constexpr float kPoissonFloor = 1e-6f;

  const float* observed;
  const float* background;
  const float* weights;
  float ceiling, huber_delta;
  bool poisson;
};

/// A `Penalty` on arrays of one layout. A field has component i of channel c in its channel i * channels + c.
struct Stencil {
  Layout layout;
  int order;
  Norm norm;
  int components;
  float weights[component_count(2, 3)];

  constexpr Index offset(int component, int channel, int pixel) const {
    return layout.offset(component * layout.channels + channel, pixel);
  }
};

/// Up to three sums from one pass, fetched with a single synchronisation.
struct Sums {
  double first, second, third;

  constexpr Sums operator+(const Sums& other) const {
    return {first + other.first, second + other.second, third + other.third};
  }
};

/// The sum of the partial sums, by Thrust, which finds its temporary storage in `pool`. Waits for the stream.
cudaError_t total(Sums* partials, int count, char* pool, Index pool_bytes, cudaStream_t stream, Sums& result);

// samples.cu

__global__ void map_samples(Index samples, Elementwise formula, float a, const float* x, float b,
                            const float* y, float* out);
/// out[i] = x[i + step] - x[i] along y or x, which wraps around.
__global__ void periodic_difference(Layout layout, int down, int across, const float* x, float* out);
/// z = clip(soft(v, threshold))
__global__ void shrink_samples(Index samples, const float* v, float threshold, Bounds bounds, Target target);
/// One thread for each of the `blocks`, which have the image's channels.
__global__ void sum_blocks(Layout image, Layout blocks, Observation observation, const float* blurred,
                           BlockSums how, float* sums);
/// The largest magnitude, NaNs apart.
__global__ void block_largest(float* partials, Index samples, const float* x);
/// |x - y|^2
__global__ void distance_sum(Sums* partials, Index samples, const float* x, const float* y);
/// <x, y>
__global__ void product_sum(Sums* partials, Index samples, const float* x, const float* y);
/// |x|_1
__global__ void magnitude_sum(Sums* partials, Index samples, const float* x);
/// The data term at `blurred` or, given a `change`, the curvature along it.
__global__ void data_term_sum(Sums* partials, Index samples, Observation observation, const float* blurred,
                              const float* change);

// blur.cu

/// An `AxisMatrix` in device memory (CSR).
struct SparseRows {
  struct alignas(8) Entry {
    int column;
    float weight;
  };
  const int* starts;
  const Entry* entries;
};

/// A `SeparableMap` in device memory.
struct SparseAxes {
  SparseRows rows[3];
};

/// A PSF's spectrum, unscaled. Its `channel_stride` is 0 if all channels share it.
struct Transfer {
  const float2* values;
  Index channel_stride;
};

/// out = base + scale map(in), on a window of `to` whose first pixel is `corner`. `base` may be null. In
/// column runs.
__global__ void gather(SparseAxes map, Layout from, Layout window, Layout to, int corner, const float* in,
                       const float* base, float scale, float* out);
/// A correlation with a few taps, of an array that is extended by `boundary`.
struct Taps {
  struct alignas(8) Tap {
    /// The step as an offset within the input.
    int offset;
    float weight;
    int step[3];
    /// Tables are compared by their bytes, so they have no padding.
    int unused;
  };

  const Tap* taps;
  int count;
  /// The extremes of the steps.
  int least[3], most[3];
  Boundary boundary;
  Layout from, to;
};

/// out = base + scale (taps * in). `base` may be null. In column runs.
__global__ void correlate(Taps stencil, const float* in, const float* base, float scale, float* out);
/// spectrum *= scale transfer, or its conjugate. One thread a frequency.
__global__ void filter(Layout layout, Transfer transfer, bool conjugate, float scale, float2* spectrum);
/// out = f'(A y) on the range and zero on the rest of the grid. A y is `blurred`, which has the range's
/// layout; if that is null, it is `out` itself.
__global__ void loss_derivative(Layout grid, Layout range, Observation observation, const float* blurred,
                                float* out);
/// The Fourier transform, either way, of channels of a single sample, which cuFFT does not promise to do.
__global__ void point_transform(Index channels, bool inverse, float* real, float2* spectrum);

// haar.cu

/// As many levels of the Haar transform as fit a tile in shared memory. If more follow, `coarse` holds the
/// approximation that they work on; otherwise it is null.
struct HaarStage {
  static constexpr int kTileSamples = 2048;
  static constexpr int max_levels(bool volume) { return volume ? 3 : 5; }

  Layout layout;
  int levels;
  const float* in;
  Layout coarse_layout;
  float* coarse;
};

/// Writes `coarse`, and sums the magnitudes of all other coefficients.
__global__ void haar_analysis(Sums* partials, HaarStage stage);
/// z = W' soft(W in, threshold), where `coarse` is already thresholded. The target may alias `in`.
__global__ void haar_shrink(HaarStage stage, float threshold, Target target);
/// The blocks of `haar_shrink`, one a tile.
unsigned haar_tile_count(const Layout& layout);

// dual.cu

/// The point r = p + momentum (p - before) of a `DualField`, whose primal is x(r) = clip(v - weight K' r).
struct DualPoint {
  Stencil stencil;
  const float *v, *p, *before;
  float momentum, weight;
  Bounds bounds;
  /// x(r), if it is in memory, as it must be for the Hessian. The gradient's is cheaper to recompute.
  const float* x;
};

/// Several fused `DualStep`s for the 2-D gradient on shared-memory tiles, followed by the primal output if
/// `target` has an x. `next` gets the last p and, after two or more iterations, `next_before` the previous.
struct DualTiles {
  static constexpr int kMaxIterations = 5;
  static constexpr bool can_run(const Stencil& stencil) {
    const int channels = stencil.layout.channels;
    return stencil.order == 1 && stencil.components == 2 &&
           (stencil.norm != Norm::euclidean || channels == 1 || channels == 3);
  }

  /// The starting point, with the first iteration's momentum.
  DualPoint point;
  float t;
  int iterations;
  float momenta[kMaxIterations];
  float *next, *next_before;
  Target target;
};

/// z = x(r)
using DualOutput = void(DualPoint point, Target target);
DualOutput* dual_output_for(int order);
/// next = the norm's dual step from r + t K x(r). One thread a pixel.
using DualStep = void(DualPoint point, float t, float* next);
DualStep* dual_step_for(int order);
/// Sums the fields of `DualField::Values`, in order. A null p counts as zero.
using DualSums = void(Sums* partials, DualPoint point);
DualSums* dual_sums_for(int order);
/// The kernel, and its number of blocks.
std::pair<void (*)(DualTiles), unsigned> dual_tiles_for(const DualTiles& pass);

// splitting.cu

/// One term of a `Splitting`: its state s and what an update of it needs.
struct Split {
  float* state;
  float rho_before, rho, relaxation;
  /// lambda / rho_before and lambda / rho.
  float threshold_before, threshold;
};

/// The term lambda R(x). For the Euclidean norm, `shrinkage` is each pixel's 1 - prox(s) / s.
struct DifferenceSplit {
  Stencil stencil;
  Layout domain;
  Split split;
  float* shrinkage;
};

/// A `Splitting::Diagonal`, with the spectrum of K'K: the sum of `laplacian` over the axes, to the power
/// `order`.
struct NormalDiagonal {
  float data, differences, identity;
  int order;
  const float* laplacian[3];
};

/// Updates the data term's state, and writes rho (2 prox(s) - s) to `rhs_out`.
__global__ void data_update(Layout grid, Layout range, Observation observation, Split split,
                            const float* blurred, float* rhs_out);
/// Updates the differences' state and `shrinkage`. One thread a pixel.
using DifferenceUpdate = void(DifferenceSplit term, const float* x);
DifferenceUpdate* difference_update_for(int order);
/// Updates the samples' state, and writes to `rhs_out` the sum of its contribution, the differences' and
/// `rhs`. Either state and `rhs` may be null.
using PriorRhs = void(DifferenceSplit differences, Split samples, Bounds bounds, const float* x,
                      const float* rhs, float* rhs_out);
PriorRhs* prior_rhs_for(int order);
/// ADMM's x-update: turns the data and prior rhs spectra, each of this layout, into those of H x and x, times
/// `scale`. One thread a frequency.
__global__ void solve_spectra(Layout layout, Transfer transfer, NormalDiagonal diagonal, float scale,
                              float2* spectra);
/// |x - before|^2 within the window of the grid that has the range's size and begins at pixel `start`.
__global__ void change_sum(Sums* partials, Layout grid, Layout range, int start, const float* x,
                           const float* before);

}  // namespace proxlens::gpu
