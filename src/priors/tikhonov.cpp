/// Half the gradient's squared norm. With Gaussian noise and no range, the minimiser is Wiener's filter.

#include "priors/differences.hpp"
#include "priors/fitted_rules.hpp"

namespace proxlens::priors {

const ImagePrior& tikhonov() {
  static const DifferencePrior prior("tikhonov", {.order = 1, .norm = Norm::squared}, kTikhonovRule);
  return prior;
}

}  // namespace proxlens::priors
