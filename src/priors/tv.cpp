/// Total variation: the sum over pixels of the gradient's Euclidean norm, over axes and channels together.

#include "priors/differences.hpp"
#include "priors/fitted_rules.hpp"

namespace proxlens::priors {

const ImagePrior& tv() {
  static const DifferencePrior prior("tv", {.order = 1, .norm = Norm::euclidean}, kTvRule);
  return prior;
}

}  // namespace proxlens::priors
