#include "estimate/blind/evidence.hpp"

#include <cmath>

#include "estimate/blind/fitted_weights.hpp"

namespace proxlens {
namespace {

double weigh(const Evidence& weights, const Evidence& evidence) {
  double sum = 0;
  for (const auto& [name, term] : kEvidence) sum += weights.*term * evidence.*term;
  return std::isnan(sum) ? -INFINITY : sum;
}

}  // namespace

double merit(const Evidence& evidence) { return weigh(blind::kMerit, evidence); }

double confidence(const Evidence& evidence) { return 1 / (1 + std::exp(-weigh(blind::kOdds, evidence))); }

}  // namespace proxlens
