#include "terms/regulariser.hpp"

#include <algorithm>
#include <cmath>

#include "solvers/fgp.hpp"

namespace proxlens {

Regulariser::Regulariser(const Model& model, std::optional<NestedSolver> nested)
    : backend_(model.backend), prior_(model.prior), nested_(nested.value_or(NestedSolver{})) {
  if (prior_.lambda == 0) return;
  if (prior_.kind == Prior::wavelet) haar_ = backend_.make_haar(model.geometry.domain, prior_.levels);
  if (const auto penalty = prior_.penalty(); penalty && nested)
    dual_.emplace(backend_, model.geometry.domain, *penalty, prior_.range);
}

double Regulariser::value(const Array& x) {
  if (prior_.lambda == 0) return 0;
  if (const auto penalty = prior_.penalty()) return prior_.lambda * backend_.penalty(*penalty, x);
  return prior_.lambda * (haar_ ? haar_->l1_norm(x) : backend_.l1_norm(x));
}

void Regulariser::prox(const Array& v, double step, const Landing& landing) {
  const double weight = step * prior_.lambda;
  if (haar_) return haar_->shrink(v, weight, landing);
  if (!dual_) return backend_.shrink(v, weight, prior_.range, landing);

  dual_->pose(v, weight);
  if (nested_.cold_start) dual_->forget();
  GradientProjection inner(*dual_, nested_.fast);
  if (nested_.steps) {
    run(inner, {*nested_.steps});
  } else {
    // The outer method keeps its rate only if the errors of its proxes fall, so each call asks for more.
    run(inner,
        {.iterations = 40, .tolerance = std::max(0.1 / std::pow(++calls_, 1.5), 1e-6), .measure_every = 5});
  }
  dual_->land(landing);
}

}  // namespace proxlens
