#include "kernels/gpu/device/layers.hpp"
#include "kernels/gpu/device/threads.cuh"

namespace proxlens::gpu {
namespace {

/// Calls `visit(y, x, channel, value)` if this thread has one of the window's values.
template <class Visit>
__device__ void with_own_feature(const FeatureWindow& window, Visit visit) {
  if (thread_index() >= window.count()) return;
  const unsigned i = thread_index(), cell = i / window.channels, row = cell / window.columns;
  visit(window.top + int(row), window.left + int(cell - row * window.columns),
        int(i - cell * window.channels), window.values[i]);
}

}  // namespace

__global__ void pack_cells(Layout layout, const float* image, const float* first_proposal,
                           const float* second_proposal, Stabiliser<float> stabiliser, FeatureWindow cells) {
  with_own_feature(cells, [&](int row, int column, int feature, float& out) {
    const int plane = feature / 4 / layout.channels, channel = feature / 4 - plane * layout.channels;
    const int y = mirrored(2 * row + (feature >> 1 & 1), layout.size[kY]),
              x = mirrored(2 * column + (feature & 1), layout.size[kX]);
    const Index at = layout.offset(channel, y * layout.size[kX] + x);
    const float value = image[at], sigma = sqrtf(stabiliser.variance(value));
    out = plane == 0 ? stabiliser.value(value, sigma)
                     : ((plane == 1 ? first_proposal : second_proposal)[at] - value) / sigma;
  });
}

__global__ void gather_patches(FeatureWindow in, int side, int step, int margin, FeatureWindow patches) {
  with_own_feature(patches, [&](int y, int x, int feature, float& out) {
    const int tap = feature / in.channels, i = tap / side, j = tap - i * side;
    out = in.cell(step * y - margin + i, step * x - margin + j)[feature - tap * in.channels];
  });
}

__global__ void finish_layer(FeatureWindow products, const float* biases, Layer::Activation activation,
                             FeatureWindow skip, FeatureWindow out) {
  with_own_feature(out, [&](int y, int x, int channel, float& own) {
    const float* cell = products.channels == out.channels
                            ? products.cell(y, x)
                            : products.cell(y >> 1, x >> 1) + (2 * (y & 1) + (x & 1)) * out.channels;
    float v = cell[channel] + biases[channel];
    if (activation == Layer::rectified) v = fmaxf(v, 0);
    if (activation == Layer::compressed) v /= sqrtf(1 + fabsf(v) / 4);
    own = skip.values ? v + skip.cell(y, x)[channel] : v;
  });
}

__global__ void unpack_cells(Layout layout, const float* x, Stabiliser<float> stabiliser, FeatureWindow cells,
                             float* out) {
  with_own_feature(cells, [&](int row, int column, int feature, const float& correction) {
    const int at[3] = {0, 2 * row + (feature >> 1 & 1), 2 * column + (feature & 1)};
    if (!contains(layout, at)) return;
    const Index i = layout.offset(feature / 4, pixel_at(layout, at));
    out[i] = x[i] + correction * sqrtf(stabiliser.variance(x[i]));
  });
}

}  // namespace proxlens::gpu
