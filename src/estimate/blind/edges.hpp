#pragma once

/// Half of blind estimation: given a kernel, guess the scene's strong edges.

#include <optional>

#include "estimate/raster.hpp"
#include "kernels/backend.hpp"

namespace proxlens {

/// Forward differences on a periodic grid: along y in plane 0 and along x in plane 1.
void periodic_gradient(const Raster& image, Raster& gradient);

struct EdgePrior {
  double weight = 0;
  /// A pixel is judged by its own gradient's energy, or, for this share, by the mean of its neighbours'. That
  /// lets an edge be as soft as real ones are.
  float context = 0;
  /// How tightly x is tied to its edges at the end, against the data.
  double tie = 0;
  /// In a document, the level of the paper. Nothing is brighter, and few pixels are darker.
  std::optional<float> paper;
};

/// Approximately minimises |k * x - b|^2 + weight (the number of pixels where x has a gradient), with nothing
/// assumed beyond the frame, by half-quadratic splitting (Xu, Zheng and Jia, 2013).
class EdgeFinder {
 public:
  EdgeFinder(Backend& backend, const Raster& blurred, const Extent& kernel_size);

  /// Where the picture lies at the start of a periodic grid that has room for the blur.
  const Raster& padded() const { return padded_; }

  /// The gradient of x on the grid.
  const Raster& find(const Raster& kernel, const EdgePrior& prior);

 private:
  /// Leaves x's gradient in `edges_`, zero where its energy is below `threshold`.
  void keep_strong_edges(float threshold, float context);

  Backend& backend_;
  BlurGeometry geometry_;
  Raster padded_, x_, edges_, energy_, pull_;
  Array observed_, data_state_, pull_array_;
};

}  // namespace proxlens
