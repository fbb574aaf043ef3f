#pragma once

/// The latent-image step of blind deconvolution: given a kernel, predict the scene's salient edges.

#include <optional>

#include "estimate/raster.hpp"
#include "kernels/backend.hpp"

namespace proxlens::blind {

/// Forward differences on a periodic grid.
struct Gradient {
  Gradient(Backend& backend, const Shape& grid) : dy(backend.allocate(grid)), dx(backend.allocate(grid)) {}

  void compute(Backend& backend, const Array& image);
  /// out = dy^2 + dx^2. `scratch` may alias `dx`.
  void energy(Backend& backend, Array& out, Array& scratch) const;

  Array dy, dx;
};

struct EdgePrior {
  double lambda = 0;
  /// The final half-quadratic penalty, relative to the data term.
  double max_coupling = 0;
  /// The background intensity of a document. Enables the l0 prior on darker pixels.
  std::optional<float> paper_level;
};

/// Approximately minimises |k * x - b|^2 + lambda |grad x|_0 with unknown boundaries, by half-quadratic
/// splitting (Xu, Zheng and Jia, 2013).
class EdgePredictor {
 public:
  /// `neighbour_weight` blends the gradient energy with its 3 x 3 mean, so that edges may be soft.
  EdgePredictor(Backend& backend, const Raster& blurred, const Extent& kernel_size, double neighbour_weight);

  /// The blurred image, at the origin of a periodic grid padded for the kernel.
  const Array& padded() const { return padded_; }

  /// Returns the thresholded gradient of the latent image x, on the padded grid.
  const Gradient& predict(const Raster& kernel, const EdgePrior& prior);

 private:
  /// Leaves x's gradient in `edges_`, zero where its energy is below `threshold`.
  void threshold_gradient(const Array& x, double threshold);
  void set_gradient_rhs(double factor);
  void add_intensity_rhs(const Array& x, double paper_level, double ink_threshold, double factor);

  Backend& backend_;
  BlurGeometry geometry_;
  Array observed_, padded_, data_state_, rhs_, scratch_, ones_;
  Gradient edges_;
  /// Null if `neighbour_weight` is 0.
  std::unique_ptr<LinearOperator> energy_filter_;
};

}  // namespace proxlens::blind
