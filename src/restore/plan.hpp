#pragma once

#include <optional>

#include "restore/observation.hpp"
#include "solvers/run.hpp"
#include "terms/regulariser.hpp"

namespace proxlens {

/// Every choice that the options left open, made once for the whole image. Numbers are in solving units.
struct Plan {
  Kernel kernel;
  Boundary boundary = Boundary::unknown;
  NoiseModel noise_model = NoiseModel::gaussian;
  PriorTerm prior;
  /// Whether samples that share the largest value count as saturated: the light there was at least that.
  bool saturates = false;
  double noise = 0;
  std::optional<double> gain;
  /// The standard deviation and the mean of the samples.
  double contrast = 0, level = 0;
  /// The change in one ADMM step, as a share of the contrast, below which more steps would not show.
  double settled_change = 1e-3;
};

/// How a problem is solved.
struct Method {
  /// Never `automatic`.
  Solver solver = Solver::admm;
  bool backtracking = false, restart = false;
  NestedSolver nested;
  StoppingRule rule;
};

/// The voxel size that the options or else the file give, as {z, y, x} or {y, x}; empty if neither does. With
/// `absolute`, a file's size counts only if it is in micrometres.
std::vector<double> spacing_of(const Layout& layout, const Options& options, bool absolute);

Plan make_plan(const Observer& observer, Kernel kernel, const Options& options);

/// `complete` says that no sample is missing.
Method choose_method(const Plan& plan, const Options& options, bool complete);

}  // namespace proxlens
