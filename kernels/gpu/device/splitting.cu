#include "kernels/gpu/device/scalar.cuh"
#include "kernels/gpu/device/stencil.cuh"

namespace proxlens::gpu {

/// The over-relaxed next state, from s, its prox z and M x.
__device__ float relaxed(const Split& split, float s, float z, float mapped) {
  return z + split.relaxation * (mapped - z) + (s - z) * (split.rho_before / split.rho);
}

__device__ float reflected(const Split& split, float s, float z) { return split.rho * (2 * z - s); }

__global__ void data_update(Layout grid, Layout range, Observation observation, Split split,
                            const float* blurred, float* rhs_out) {
  with_own_sample(grid, [&](int channel, const Position& position) {
    const Index i = grid.offset(channel, position.pixel);
    float s = split.state[i], z;
    if (contains(range, position.at)) {
      const SampleLoss data_term(observation, range.offset(channel, pixel_at(range, position.at)));
      s = relaxed(split, s, data_term.prox(s, split.rho_before), blurred[i]);
      z = data_term.prox(s, split.rho);
    } else {
      z = s = relaxed(split, s, s, blurred[i]);
    }
    split.state[i] = s;
    rhs_out[i] = reflected(split, s, z);
  });
}

/// The fraction of a pixel's differences that the prox removes, for the Euclidean and squared norms.
__device__ float shrinkage_of(Norm norm, float squares, float threshold) {
  if (norm == Norm::squared) return threshold / (1 + threshold);
  const float length = sqrtf(squares);
  return length > threshold ? threshold / length : 1;
}

__device__ float difference_prox(Norm norm, float s, float threshold, float shrinkage) {
  return norm == Norm::absolute ? soft(s, threshold) : s - shrinkage * s;
}

/// One thread a pixel, since the Euclidean norm couples its channels.
template <int Order>
__global__ void difference_update(DifferenceSplit term, const float* x) {
  const Stencil& stencil = term.stencil;
  const Split& split = term.split;
  const Layout &grid = stencil.layout, &domain = term.domain;
  if (thread_index() >= grid.pixels()) return;
  const Position position = position_of(grid, thread_index());

  float squares = 0;
#pragma unroll 1
  for (int channel = 0; channel < grid.channels; ++channel) {
    for_each_component<Order>(stencil, [&](int i, const Difference& d) {
      if (within(domain, d, position))
        squares += square(split.state[stencil.offset(i, channel, position.pixel)]);
    });
  }
  const float shrinkage_before = shrinkage_of(stencil.norm, squares, split.threshold_before);

  squares = 0;
#pragma unroll 1
  for (int channel = 0; channel < grid.channels; ++channel) {
    const auto read = [&](const Position& from) { return x[grid.offset(channel, from.pixel)]; };
    const float centre = read(position);
    for_each_component<Order>(stencil, [&](int i, const Difference& d) {
      float& s = split.state[stencil.offset(i, channel, position.pixel)];
      const bool counts = within(domain, d, position);
      const float z = counts ? difference_prox(stencil.norm, s, split.threshold_before, shrinkage_before) : s;
      s = relaxed(split, s, z, stencil.weights[i] * finite_difference(grid, d, position, centre, read));
      if (counts) squares += square(s);
    });
  }
  if (stencil.norm == Norm::euclidean)
    term.shrinkage[position.pixel] = shrinkage_of(stencil.norm, squares, split.threshold);
}

/// rho K' (2 prox(s) - s). A second kernel, because it reads the states that other blocks have just updated.
template <int Order>
__device__ float difference_rhs(const DifferenceSplit& term, int channel, const Position& position) {
  const Norm norm = term.stencil.norm;
  const float uniform_shrinkage = shrinkage_of(Norm::squared, 0, term.split.threshold);
  return adjoint<Order>(term.stencil, position, [&](int i, const Difference& d, const Position& from) {
    const float s = term.split.state[term.stencil.offset(i, channel, from.pixel)];
    const float shrinkage = norm == Norm::euclidean ? term.shrinkage[from.pixel] : uniform_shrinkage;
    const float z =
        within(term.domain, d, from) ? difference_prox(norm, s, term.split.threshold, shrinkage) : s;
    return reflected(term.split, s, z);
  });
}

template <int Order>
__global__ void prior_rhs(DifferenceSplit differences, Split samples, Bounds bounds, const float* x,
                          const float* rhs, float* rhs_out) {
  const Layout& grid = differences.stencil.layout;
  with_own_sample(grid, [&](int channel, const Position& position) {
    const Index i = grid.offset(channel, position.pixel);
    float sum = rhs ? rhs[i] : 0;
    if (differences.split.state) sum += difference_rhs<Order>(differences, channel, position);
    if (samples.state) {
      const bool counts = contains(differences.domain, position.at);
      const auto prox = [&](float s, float threshold) {
        return counts ? clip(soft(s, threshold), bounds) : s;
      };
      float& s = samples.state[i];
      s = relaxed(samples, s, prox(s, samples.threshold_before), x[i]);
      sum += reflected(samples, s, prox(s, samples.threshold));
    }
    rhs_out[i] = sum;
  });
}

__global__ void solve_spectra(Layout layout, Transfer transfer, NormalDiagonal diagonal, float scale,
                              float2* spectra) {
  if (thread_index() >= layout.pixels()) return;
  const Position k = position_of(layout, thread_index());
  const auto& laplacian = diagonal.laplacian;
  const float eigenvalue = laplacian[kZ][k.at[kZ]] + laplacian[kY][k.at[kY]] + laplacian[kX][k.at[kX]];
  const float priors =
      diagonal.differences * (diagonal.order == 1 ? eigenvalue : square(eigenvalue)) + diagonal.identity;
#pragma unroll 1
  for (int channel = 0; channel < layout.channels; ++channel) {
    const float2 h = transfer.values[channel * transfer.channel_stride + k.pixel];
    float2& data = spectra[layout.offset(channel, k.pixel)];
    float2& prior = spectra[layout.offset(layout.channels + channel, k.pixel)];
    const float2 data_rhs = times(data, {h.x, -h.y}), rhs = prior;
    const float gain = scale / (diagonal.data * (square(h.x) + square(h.y)) + priors);
    const float2 x{gain * (data_rhs.x + rhs.x), gain * (data_rhs.y + rhs.y)};
    data = times(h, x);
    prior = x;
  }
}

__global__ void change_sum(Sums* partials, Layout grid, Layout range, int start, const float* x,
                           const float* before) {
  double sum = 0;
  grid_stride_loop(range.pixels(), [&](Index own) {
    const int pixel = start + pixel_at(grid, position_of(range, own).at);
#pragma unroll 1
    for (int channel = 0; channel < grid.channels; ++channel) {
      const Index i = grid.offset(channel, pixel);
      sum += square(x[i] - before[i]);
    }
  });
  store_partial_sum(sum, partials);
}

DifferenceUpdate* difference_update_for(int order) {
  return order == 1 ? difference_update<1> : difference_update<2>;
}
PriorRhs* prior_rhs_for(int order) { return order == 1 ? prior_rhs<1> : prior_rhs<2>; }

}  // namespace proxlens::gpu
