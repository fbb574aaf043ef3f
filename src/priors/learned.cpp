/// A short solve with total variation, whose errors a small network then corrects. It sees the estimate and
/// what the data would make of it, so the result stays tied to them.

#include <utility>

#include "priors/differences.hpp"
#include "priors/fitted_rules.hpp"
#include "priors/learned/networks.hpp"
#include "priors/learned/proposals.hpp"

namespace proxlens::priors {
namespace {

class Learned : public DifferencePrior {
 public:
  Learned() : DifferencePrior("learned", {.order = 1, .norm = Norm::euclidean}, kTvRule) {}

  Index reach() const override { return 64; }
  std::optional<Index> block_size(const PriorTerm&) const override { return 2 * Network::kPeriod; }
  bool aims_at_least_error() const override { return false; }

  bool refines() const override { return true; }
  void refine(const Model& model, Array& x) const override {
    if (model.noise.deviation == 0 || model.noise.error == 0) return;
    Backend& backend = model.backend;
    const NetworkInput given = network_input(model, std::move(x));
    const Shape& shape = given.x.shape();
    const Network network = trained_network(Conditions::of(model.noise, shape.channels));
    x = backend.allocate(shape);
    backend.make_inference(shape, network)->correct(given.x, given.proposals, x);
    if (const double trust = model.noise.trust; trust < 1) backend.combine(trust, x, 1 - trust, given.x, x);
    backend.combine(1, x, 1, given.glare, x);
    if (model.prior.range != Range{}) backend.shrink(x, 0, model.prior.range, {&x});
  }
};

}  // namespace

const ImagePrior& learned() {
  static const Learned prior;
  return prior;
}

}  // namespace proxlens::priors
