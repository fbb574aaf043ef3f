/// Anisotropic total variation: the sum of the gradient's magnitudes, entry by entry.

#include "priors/differences.hpp"
#include "priors/fitted_rules.hpp"

namespace proxlens::priors {

const ImagePrior& tv_aniso() {
  static const DifferencePrior prior("tv-aniso", {.order = 1, .norm = Norm::absolute}, kTvAnisoRule);
  return prior;
}

}  // namespace proxlens::priors
