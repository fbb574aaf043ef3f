#pragma once

/// The other half of blind estimation: given the scene's edges, fit the kernel.

#include "estimate/raster.hpp"
#include "kernels/backend.hpp"

namespace proxlens {

struct KernelPrior {
  /// On |k|^2 / 2.
  double ridge = 0;
  /// On |grad k|^2 / 2.
  double smoothness = 0;
  /// On the sum of k, as a share of the edges' energy. It keeps a faint haze from growing round the kernel.
  double sparsity = 0;
};

/// Minimises |k * edges - gradient|^2 / 2 + prior over k >= 0. Both are as `periodic_gradient` gives them,
/// and the blurred picture's gradient is NaN where it is unknown.
class KernelFit {
 public:
  KernelFit(Backend& backend, const Raster& gradient);

  /// Starts from `kernel`. The result's sum is free, since the edges have lost some of the scene's contrast.
  Raster improve(const Raster& kernel, const Raster& edges, const KernelPrior& prior);

 private:
  Backend& backend_;
  Array gradient_, edges_;
};

}  // namespace proxlens
