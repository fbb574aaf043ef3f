#include "priors/table.hpp"

#include <algorithm>

#include "priors/fitted_rules.hpp"

namespace proxlens {
namespace priors {

// Each is defined in the file of its name.
const ImagePrior& tv();
const ImagePrior& tv_aniso();
const ImagePrior& wavelet();
const ImagePrior& l1();
const ImagePrior& tikhonov();
const ImagePrior& hessian();
const ImagePrior& learned();
const ImagePrior& sky();
const ImagePrior& roughness();

}  // namespace priors

const std::vector<const ImagePrior*>& all_priors() {
  using namespace priors;
  static const std::vector table{&tv(),      &tv_aniso(), &wavelet(), &l1(),       &tikhonov(),
                                 &hessian(), &learned(),  &sky(),     &roughness()};
  return table;
}

const ImagePrior& prior_of(Prior prior) { return *all_priors().at(static_cast<int>(prior)); }

std::optional<Prior> find_prior(std::string_view name) {
  const auto found = std::ranges::find(all_priors(), name, &ImagePrior::name);
  if (found == all_priors().end()) return std::nullopt;
  return static_cast<Prior>(found - all_priors().begin());
}

Prior default_prior(Solver solver) {
  return solver == Solver::wiener ? Prior::tikhonov : solver == Solver::lbfgs ? Prior::roughness : Prior::tv;
}

Prior prior_for_photographs() { return Prior::learned; }

Prior prior_for_stars() { return Prior::sky; }

std::array<const ImagePrior*, 2> likely_priors(const WeightEvidence& evidence) {
  using namespace priors;
  return kHessianLead(evidence) > 0 ? std::array{&hessian(), &tv()} : std::array{&tv(), &hessian()};
}

const ImagePrior& costliest_likely_prior() { return priors::hessian(); }

}  // namespace proxlens
