#pragma once

#include <string_view>
#include <vector>

#include "model/prior.hpp"

namespace proxlens {

/// In the order of `Prior`.
const std::vector<const ImagePrior*>& all_priors();

const ImagePrior& prior_of(Prior prior);
/// Empty if no prior has that name.
std::optional<Prior> find_prior(std::string_view name);

/// The prior that a solver takes when none is named.
Prior default_prior(Solver solver);
Prior prior_for_photographs();
Prior prior_for_stars();

/// The two that `--prior auto` chooses from otherwise, with the likelier first; and the one of them that
/// costs the most.
std::array<const ImagePrior*, 2> likely_priors(const WeightEvidence& evidence);
const ImagePrior& costliest_likely_prior();

}  // namespace proxlens
