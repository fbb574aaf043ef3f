#pragma once

/// Half of blind estimation: given a kernel, guess the scene's strong edges.

#include <optional>

#include "estimate/raster.hpp"
#include "kernels/backend.hpp"

namespace proxlens {

/// Forward differences on a periodic grid.
struct Gradient {
  Gradient(Backend& backend, const Shape& grid)
      : down(backend.allocate(grid)), right(backend.allocate(grid)) {}

  void take(Backend& backend, const Array& picture);
  /// out = down^2 + right^2. `scratch` may be `right`.
  void energy(Backend& backend, Array& out, Array& scratch) const;

  Array down, right;
};

struct EdgePrior {
  double weight = 0;
  /// How tightly x is tied to its edges at the end, against the data.
  double tie = 0;
  /// In a document, the level of the paper. Nothing is brighter, and few pixels are darker.
  std::optional<float> paper;
};

/// Approximately minimises |k * x - b|^2 + weight (the number of pixels where x has a gradient), with nothing
/// assumed beyond the frame, by half-quadratic splitting (Xu, Zheng and Jia, 2013).
class EdgeFinder {
 public:
  /// A pixel is judged by its own gradient's energy, or, for the share `context`, by the mean of its
  /// neighbours'. That lets an edge be as soft as real ones are.
  EdgeFinder(Backend& backend, const Raster& blurred, const Extent& kernel_size, double context);

  /// The picture, at the start of a periodic grid that has room for the blur.
  const Array& padded() const { return padded_; }

  /// The gradient of x on the grid.
  const Gradient& find(const Raster& kernel, const EdgePrior& prior);

 private:
  /// Leaves x's gradient in `edges_`, zero where its energy is below `threshold`.
  void keep_strong_edges(const Array& x, double threshold);
  void pull_towards_edges(double factor);
  void pull_towards_paper(const Array& x, double paper, double least_ink, double factor);

  Backend& backend_;
  BlurGeometry geometry_;
  Array observed_, padded_, data_state_, pull_, scratch_, ones_;
  Gradient edges_;
  /// Null if there is no context.
  std::unique_ptr<Convolution> with_context_;
};

}  // namespace proxlens
