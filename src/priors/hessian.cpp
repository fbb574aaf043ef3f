/// The sum over pixels of the Hessian's Frobenius norm. Unlike total variation, it leaves slopes smooth.

#include "priors/differences.hpp"
#include "priors/fitted_rules.hpp"

namespace proxlens::priors {

const ImagePrior& hessian() {
  static const DifferencePrior prior("hessian", {.order = 2, .norm = Norm::euclidean}, kHessianRule);
  return prior;
}

}  // namespace proxlens::priors
