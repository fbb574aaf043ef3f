#pragma once

/// Closes the loop: blurs a result again, gives it back what it lost of the data, and checks the fit. It
/// works from the residual alone, so it holds whatever was estimated, and for every method.

#include "model/problem.hpp"

namespace proxlens {

/// How a result, blurred again, agrees with its data: sums over the samples that are neither missing nor
/// saturated.
struct Fit {
  double samples = 0;
  /// The squared residual over the noise's variance. It is 0 if the noise is.
  double chi_squared = 0;
  /// The light of the data and of the model, and the variance of the first, in solving units.
  double observed = 0, modelled = 0, variance = 0;
  /// Whether some of the result could not be squared with the data, and went back towards them.
  bool fell_back = false;

  void add(const Fit& other);
  /// The residual's root mean square over the noise.
  std::optional<double> residual() const;
  /// The model's light over the data's; empty if the data's is lost in their noise.
  std::optional<double> light() const;
};

/// Amends x by the plan's `Guarantees`, and returns its fit within a box of the problem's window.
Fit last_stage(const Plan& plan, const Problem& problem, const Window& interior, Array& x);
/// The fit of x as it is.
Fit measure_fit(const Plan& plan, const Problem& problem, const Window& interior, const Array& x);

/// Takes on a memory meter what `last_stage` would.
void last_stage_dry_run(const Plan& plan, const Model& model);

}  // namespace proxlens
