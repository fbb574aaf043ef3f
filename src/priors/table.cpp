#include "priors/table.hpp"

#include <algorithm>

namespace proxlens {
namespace priors {

// Each is defined in the file of its name.
const ImagePrior& tv();
const ImagePrior& tv_aniso();
const ImagePrior& wavelet();
const ImagePrior& l1();
const ImagePrior& tikhonov();
const ImagePrior& hessian();

}  // namespace priors

const std::vector<const ImagePrior*>& all_priors() {
  using namespace priors;
  static const std::vector table{&tv(), &tv_aniso(), &wavelet(), &l1(), &tikhonov(), &hessian()};
  return table;
}

const ImagePrior& prior_of(Prior prior) { return *all_priors().at(static_cast<int>(prior)); }

std::optional<Prior> find_prior(std::string_view name) {
  const auto found = std::ranges::find(all_priors(), name, &ImagePrior::name);
  if (found == all_priors().end()) return std::nullopt;
  return static_cast<Prior>(found - all_priors().begin());
}

Prior default_prior(Solver solver) { return solver == Solver::wiener ? Prior::tikhonov : Prior::tv; }

}  // namespace proxlens
