/// Points at any places, plus a smooth part under the Hessian's norm. src/sky solves for both.

#include "priors/differences.hpp"
#include "priors/fitted_rules.hpp"

namespace proxlens::priors {
namespace {

class Sky : public DifferencePrior {
 public:
  Sky() : DifferencePrior("sky", {.order = 2, .norm = Norm::euclidean}, kHessianRule) {}

  bool takes_range() const override { return false; }
  bool aims_at_least_error() const override { return false; }
  bool has_points() const override { return true; }
};

}  // namespace

const ImagePrior& sky() {
  static const Sky prior;
  return prior;
}

}  // namespace proxlens::priors
