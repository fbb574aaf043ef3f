#pragma once

#include "plan/restorer.hpp"

namespace proxlens {

/// Discards what is written to it.
struct NullSink : Sink {
  void write(const Region&, const float*) override {}
};

/// Where a restoration goes.
struct Outputs {
  Sink& result;
  /// Takes b - (A x + background), if given.
  Sink* residual = nullptr;
  /// The report's objective can cost as much as two iterations.
  bool wants_objective = true;
  /// Whether the progress callback may ask for the objective, which then needs memory beside the solver's.
  bool traced = false;

  /// Under a plan that lists stars, these take the two parts that add up to the result, if given.
  Sink *stars = nullptr, *starless = nullptr;
  /// As in `Byproducts`.
  bool wants_list_alone = false;
  const std::vector<Star>* known_stars = nullptr;

  Byproducts byproducts() const {
    return {wants_objective, residual != nullptr, traced, stars || starless, wants_list_alone, known_stars};
  }
  /// The sinks beside the result's, of which any may be null.
  std::array<Sink*, 3> others() const { return {residual, stars, starless}; }
};

/// Restores an image by a plan, choosing nothing but its tiles. Once cancelled, it writes the rest unsolved.
Report execute(Context& context, const Plan& plan, const Inputs& inputs, const Outputs& outputs);

}  // namespace proxlens
