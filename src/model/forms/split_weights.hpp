#pragma once

#include "model/model.hpp"

namespace proxlens {

/// ADMM's weights rho: of the data's split, of the differences', and of each split on x itself. Any positive
/// ones that settle down converge; these get there soonest.
class SplitWeights {
 public:
  explicit SplitWeights(const Model& model);

  /// Steps count from 0.
  Splitting::Diagonal at(Index step) const;

 private:
  Splitting::Diagonal first_, last_;
};

}  // namespace proxlens
