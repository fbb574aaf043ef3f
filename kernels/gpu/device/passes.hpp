#pragma once

/// Arguments of the CUDA kernels. Each pass is a plain struct, and `launch` queues one kernel for it.
/// Pointers are device pointers to planar floats.

#include <cuda_runtime_api.h>

#include "kernels/penalty.hpp"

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

/// Partial results of a reduction, one per block.
template <class T>
struct Partials {
  T* values;
  int blocks;
};

/// The sum of the partial sums, by Thrust, which finds its temporary storage in `pool`. Waits for the stream.
cudaError_t total(const Partials<Sums>& partials, char* pool, Index pool_bytes, cudaStream_t stream,
                  Sums& result);

// samples.cu

/// out = a x + b y
struct Axpby {
  Index samples;
  float a, b;
  const float *x, *y;
  float* out;
};

/// out = factor x y
struct Multiply {
  Index samples;
  float factor;
  const float *x, *y;
  float* out;
};

/// out = sqrt(max(x, 0))
struct Root {
  Index samples;
  const float* x;
  float* out;
};

/// out = log(x)
struct Logarithm {
  Index samples;
  const float* x;
  float* out;
};

/// out = x where `by` exceeds the threshold, and 0 elsewhere.
struct MaskBelow {
  Index samples;
  const float *x, *by;
  float threshold;
  float* out;
};

/// out[i] = x[i + step] - x[i] along y or x, which wraps around.
struct FiniteDifference {
  Layout layout;
  int down, across;
  const float* x;
  float* out;
};

/// z = clip(soft(v, threshold))
struct Shrink {
  Index samples;
  const float* v;
  float threshold;
  Bounds bounds;
  Target target;
};

/// Arguments of `Backend::richardson_lucy_update`.
struct RichardsonLucyUpdate {
  Index samples;
  const float *descent, *sensitivity;
  float min_sensitivity;
  float* x;
};

/// |x - y|^2
struct DistanceSum {
  Index samples;
  const float *x, *y;
};

/// The largest magnitude in each block's share of x, NaNs apart.
struct BlockLargest {
  Index samples;
  const float* x;
};

/// <x, y>
struct ProductSum {
  Index samples;
  const float *x, *y;
};

/// |x|_1
struct MagnitudeSum {
  Index samples;
  const float* x;
};

/// The data term at `blurred` or, given a `change`, the curvature along it.
struct DataTermSum {
  Index samples;
  Observation observation;
  const float *blurred, *change;
};

void launch(const Axpby& pass, cudaStream_t stream);
void launch(const Multiply& pass, cudaStream_t stream);
void launch(const Root& pass, cudaStream_t stream);
void launch(const Logarithm& pass, cudaStream_t stream);
void launch(const MaskBelow& pass, cudaStream_t stream);
void launch(const FiniteDifference& pass, cudaStream_t stream);
void launch(const Shrink& pass, cudaStream_t stream);
void launch(const RichardsonLucyUpdate& pass, cudaStream_t stream);
void launch(const DistanceSum& pass, const Partials<Sums>& partials, cudaStream_t stream);
void launch(const BlockLargest& pass, const Partials<float>& partials, cudaStream_t stream);
void launch(const ProductSum& pass, const Partials<Sums>& partials, cudaStream_t stream);
void launch(const MagnitudeSum& pass, const Partials<Sums>& partials, cudaStream_t stream);
void launch(const DataTermSum& pass, const Partials<Sums>& partials, cudaStream_t stream);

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

/// out = base + scale (Mz (x) My (x) Mx) in, on a window of `to` whose first pixel is `corner`. `base` may be
/// null.
struct Gather {
  SparseRows rows[3];
  Layout from, window, to;
  int corner;
  const float *in, *base;
  float scale;
  float* out;
};

/// A PSF's spectrum, unscaled. Its `channel_stride` is 0 if all channels share it.
struct Transfer {
  const float2* values;
  Index channel_stride;
};

/// spectrum *= scale transfer, or its conjugate.
struct Filter {
  Layout layout;
  Transfer transfer;
  bool conjugate;
  float scale;
  float2* spectrum;
};

/// out = f'(A y) on the range and zero on the rest of the grid. A y is `blurred`, which has the range's
/// layout; if that is null, it is `out` itself.
struct LossDerivative {
  Layout grid, range;
  Observation observation;
  const float* blurred;
  float* out;
};

/// The Fourier transform, either way, of channels of a single sample, which cuFFT does not promise to do.
struct PointTransform {
  Index channels;
  bool inverse;
  float* real;
  float2* spectrum;
};

void launch(const Gather& pass, cudaStream_t stream);
void launch(const Filter& pass, cudaStream_t stream);
void launch(const LossDerivative& pass, cudaStream_t stream);
void launch(const PointTransform& pass, cudaStream_t stream);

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
struct HaarAnalysis {
  HaarStage stage;
};

/// z = W' soft(W in, threshold), where `coarse` is already thresholded. The target may alias `in`.
struct HaarShrink {
  HaarStage stage;
  float threshold;
  Target target;
};

void launch(const HaarAnalysis& pass, const Partials<Sums>& partials, cudaStream_t stream);
void launch(const HaarShrink& pass, cudaStream_t stream);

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

/// z = x(r)
struct DualOutput {
  DualPoint point;
  Target target;
};

/// next = the norm's dual step from r + t K x(r)
struct DualStep {
  DualPoint point;
  float t;
  float* next;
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

/// Sums the fields of `DualField::Values`, in order. A null p counts as zero.
struct DualSums {
  DualPoint point;
};

void launch(const DualOutput& pass, cudaStream_t stream);
void launch(const DualStep& pass, cudaStream_t stream);
void launch(const DualTiles& pass, cudaStream_t stream);
void launch(const DualSums& pass, const Partials<Sums>& partials, cudaStream_t stream);

// splitting.cu

/// One term of a `Splitting`: its state s and what an update of it needs.
struct Split {
  float* state;
  float rho_before, rho, relaxation;
  /// lambda / rho_before and lambda / rho.
  float threshold_before, threshold;
};

/// Updates the data term's state, and writes rho (2 prox(s) - s) to `rhs_out`.
struct DataUpdate {
  Layout grid, range;
  Observation observation;
  Split split;
  const float* blurred;
  float* rhs_out;
};

/// The term lambda R(x). For the Euclidean norm, `shrinkage` is each pixel's 1 - prox(s) / s.
struct DifferenceSplit {
  Stencil stencil;
  Layout domain;
  Split split;
  float* shrinkage;
};

/// Updates the differences' state and `shrinkage`.
struct DifferenceUpdate {
  DifferenceSplit term;
  const float* x;
};

/// Updates the samples' state, and writes to `rhs_out` the sum of its contribution, the differences' and
/// `rhs`. Either state and `rhs` may be null.
struct PriorRhs {
  DifferenceSplit differences;
  Split samples;
  Bounds bounds;
  const float *x, *rhs;
  float* rhs_out;
};

/// ADMM's x-update: turns the data and prior rhs spectra into those of H x and x, times `scale`.
struct Solve {
  /// Layout of one spectrum.
  Layout layout;
  Transfer transfer;
  const float* laplacian[3];
  int order;
  float data, differences, identity, scale;
  float2* spectra;
};

/// |x - before|^2 within the window of the grid that has the range's size and begins at pixel `start`.
struct ChangeSum {
  Layout grid, range;
  int start;
  const float *x, *before;
};

void launch(const DataUpdate& pass, cudaStream_t stream);
void launch(const DifferenceUpdate& pass, cudaStream_t stream);
void launch(const PriorRhs& pass, cudaStream_t stream);
void launch(const Solve& pass, cudaStream_t stream);
void launch(const ChangeSum& pass, const Partials<Sums>& partials, cudaStream_t stream);

}  // namespace proxlens::gpu
