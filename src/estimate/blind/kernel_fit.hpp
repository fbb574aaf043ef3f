#pragma once

/// The other half of blind estimation: given the scene's edges, fit the kernel.

#include "estimate/blind/edges.hpp"

namespace proxlens {

struct KernelPrior {
  /// On |k|^2 / 2.
  double ridge = 0;
  /// On |grad k|^2 / 2.
  double smoothness = 0;
  /// On the sum of k, as a share of the edges' energy. It keeps a faint haze from growing round the kernel.
  double sparsity = 0;
};

/// Minimises |k * edges - gradient|^2 / 2 + prior over k >= 0, where the gradient is the blurred picture's.
class KernelFit {
 public:
  /// The picture is as `EdgeFinder` pads it. Only its frame counts, and of that not what is in doubt.
  KernelFit(Backend& backend, const Array& padded, const Raster& doubt);

  /// Starts from `kernel`. The result's sum is free, since the edges have lost some of the scene's contrast.
  Raster improve(const Raster& kernel, const Gradient& edges, const KernelPrior& prior);

 private:
  Backend& backend_;
  /// NaN where it does not count.
  Gradient gradient_;
};

}  // namespace proxlens
