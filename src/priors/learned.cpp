/// A short solve with total variation, whose errors a small network then corrects. It sees the estimate and
/// what the data would make of it, so the result stays tied to them.

#include <algorithm>
#include <utility>

#include "priors/differences.hpp"
#include "priors/fitted_rules.hpp"
#include "priors/learned/networks.hpp"
#include "priors/learned/proposals.hpp"

namespace proxlens::priors {
namespace {

/// Takes out of x, and as much out of each proposal, what lies past the clipping level or far outside the
/// rest of the picture. The network would draw a halo round it.
Array take_glare(const Model& model, Array& x, std::vector<Array>& proposals) {
  constexpr double kContrasts = 16;
  Backend& backend = model.backend;
  // x lacks the background, which the level has.
  const double level = model.noise.typical_level, reach = kContrasts * model.noise.contrast;
  const double high = std::min(std::max(level, 0.0) + reach, model.ceiling);
  Array glare = backend.allocate(x.shape());
  backend.shrink(x, 0, {std::min(std::min(level, 0.0) - reach, high), high}, {&glare});
  backend.combine(1, x, -1, glare, glare);
  backend.combine(1, x, -1, glare, x);
  for (Array& proposal : proposals) backend.combine(1, proposal, -1, glare, proposal);
  return glare;
}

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
    std::vector<Array> proposals = proposals_from(model, x);
    const Array glare = take_glare(model, x, proposals);
    const Network network = trained_network(Conditions::of(model.noise, x.shape().channels));
    const Array start = std::exchange(x, backend.allocate(x.shape()));
    backend.make_inference(x.shape(), network)->correct(start, proposals, x);
    backend.combine(1, x, 1, glare, x);
    if (model.prior.range != Range{}) backend.shrink(x, 0, model.prior.range, {&x});
  }
};

}  // namespace

const ImagePrior& learned() {
  static const Learned prior;
  return prior;
}

}  // namespace proxlens::priors
