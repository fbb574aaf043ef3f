#pragma once

#include "model/forms/split_tuning.hpp"
#include "model/model.hpp"

namespace proxlens {

/// ADMM's penalty parameters rho: of the data's split, of the differences', and of each split on x itself.
/// ADMM converges for any positive values that are eventually constant.
class SplitWeights {
 public:
  SplitWeights(const Model& model, const SplitTuning& tuning);

  /// Iterations count from 0.
  Splitting::Diagonal at(Index step) const;

 private:
  Splitting::Diagonal first_, last_;
};

}  // namespace proxlens
