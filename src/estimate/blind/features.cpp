#include "estimate/blind/features.hpp"

#include <cmath>

#include "estimate/blind/fitted_weights.hpp"

namespace proxlens::blind {
namespace {

double linear_model(const KernelFeatures& weights, const KernelFeatures& features) {
  double sum = 0;
  for (const auto& [name, feature] : kFeatureNames) sum += weights.*feature * features.*feature;
  return std::isnan(sum) ? -INFINITY : sum;
}

}  // namespace

double score(const KernelFeatures& features) { return linear_model(kScoreWeights, features); }

double probability(const KernelFeatures& features) {
  return 1 / (1 + std::exp(-linear_model(kProbabilityWeights, features)));
}

}  // namespace proxlens::blind
