#include "estimate/blind/edges.hpp"

#include <algorithm>
#include <cmath>

namespace proxlens {
namespace {

/// out = factor K' gradient
void gradient_adjoint(const Raster& gradient, float factor, Raster& out) {
  const Index height = out.shape.height(), width = out.shape.width();
  for (Index y = 0; y < height; ++y) {
    const float *above = gradient.row(wrap(y - 1, height)), *down = gradient.row(y),
                *right = gradient.row(height + y);
    float* to = out.row(y);
    to[0] = factor * (above[0] - down[0] + right[width - 1] - right[0]);
    for (Index x = 1; x < width; ++x) to[x] = factor * (above[x] - down[x] + right[x - 1] - right[x]);
  }
}

/// The l0 prior on ink (Pan, Hu, Su and Yang, 2014): pull += factor (x where it is ink, and else the paper).
void pull_towards_paper(const Raster& x, float paper, float least_ink, float factor, Raster& pull) {
  for (std::size_t i = 0; i < x.values.size(); ++i)
    pull.values[i] += factor * (x.values[i] < paper - least_ink ? x.values[i] : paper);
}

}  // namespace

void periodic_gradient(const Raster& image, Raster& gradient) {
  const Index height = image.shape.height(), width = image.shape.width();
  for (Index y = 0; y < height; ++y) {
    const float *here = image.row(y), *below = image.row(wrap(y + 1, height));
    float *down = gradient.row(y), *right = gradient.row(height + y);
    for (Index x = 0; x < width; ++x) down[x] = below[x] - here[x];
    for (Index x = 0; x + 1 < width; ++x) right[x] = here[x + 1] - here[x];
    right[width - 1] = here[0] - here[width - 1];
  }
}

EdgeFinder::EdgeFinder(Backend& backend, const Raster& blurred, const Extent& kernel_size)
    : backend_(backend),
      geometry_(blurred.shape, kernel_size, Boundary::zero),
      padded_(pad_smoothly(blurred, geometry_.grid.size)),
      x_(geometry_.grid.size),
      edges_({2, geometry_.grid.height(), geometry_.grid.width()}),
      energy_(geometry_.grid.size),
      pull_(geometry_.grid.size),
      observed_(backend.allocate(blurred.shape)),
      data_state_(backend.allocate(geometry_.grid)),
      pull_array_(backend.allocate(geometry_.grid)) {
  backend_.upload(blurred.view(), 1, observed_);
  backend_.upload(padded_.view(), 1, data_state_);
}

const Raster& EdgeFinder::find(const Raster& kernel, const EdgePrior& prior) {
  const auto splitting = backend_.make_splitting(geometry_, to_kernel(kernel), {});
  // The threshold halves at each step, and x is tied ever more tightly to the edges that pass it.
  constexpr double kFirstThreshold = 0.25, kOnInk = 0.3;
  const int steps =
      std::max(static_cast<int>(std::ceil(std::log2(kFirstThreshold * prior.tie / prior.weight))), 1);
  x_ = padded_;
  keep_strong_edges(kFirstThreshold, prior.context);
  for (int step = 0; step < steps; ++step) {
    const double threshold = std::ldexp(kFirstThreshold, -step), coupling = prior.weight / threshold;
    gradient_adjoint(edges_, coupling, pull_);
    if (prior.paper) pull_towards_paper(x_, *prior.paper, std::sqrt(threshold), kOnInk * coupling, pull_);
    backend_.upload(pull_.view(), 1, pull_array_);
    // With rho = 1, this asks H x to match the picture within the frame and its own last value beyond.
    // There is no H x before the first solve, so then the state stays as the last call left it.
    splitting->update_data(data_state_, {.observed = &observed_}, {}, step == 0 ? 0 : 1);
    splitting->update_priors({}, {}, &pull_array_, 1);
    splitting->solve({.data = 1, .differences = coupling, .identity = prior.paper ? kOnInk * coupling : 0},
                     false);
    backend_.download(splitting->x(), {}, 1, x_.view());
    keep_strong_edges(std::ldexp(kFirstThreshold, -std::min(step + 1, steps - 1)), prior.context);
  }
  return edges_;
}

void EdgeFinder::keep_strong_edges(float threshold, float context) {
  periodic_gradient(x_, edges_);
  const Index height = x_.shape.height(), width = x_.shape.width(), pixels = height * width;
  float *const down = edges_.row(0), *const right = edges_.row(height), *const energy = energy_.row(0);
  for (Index i = 0; i < pixels; ++i) energy[i] = down[i] * down[i] + right[i] * right[i];
  if (context > 0) {
    // Rows run on into each other here, which only the padding sees.
    float* const columns = pull_.row(0);
    for (Index y = 0; y < height; ++y) {
      const float *above = energy_.row(wrap(y - 1, height)), *here = energy_.row(y),
                  *below = energy_.row(wrap(y + 1, height));
      for (Index i = 0; i < width; ++i) columns[y * width + i] = above[i] + here[i] + below[i];
    }
    for (Index i = 1; i + 1 < pixels; ++i)
      energy[i] = (1 - context) * energy[i] + context / 9 * (columns[i - 1] + columns[i] + columns[i + 1]);
  }
  for (float* component : {down, right})
    for (Index i = 0; i < pixels; ++i) {
      const float value = component[i];
      component[i] = energy[i] > threshold ? value : 0;
    }
}

}  // namespace proxlens
