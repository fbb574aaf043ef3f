#pragma once

/// Solvers stop well short of the minimum, so tiles meet without a seam only if all take the same steps. How
/// many the whole solve would take is found from probes: tiles that are solved only to be measured.

#include <optional>
#include <vector>

#include "solvers/run.hpp"
#include "tiling/tiles.hpp"

namespace proxlens {

/// Whether a frame is so small that probing all of it takes only seconds.
bool is_small(const Extent& frame);

/// The interiors of the probes. For a small frame they are all those of `size`, which gives the step that the
/// whole solve would stop at. For any other they are at most `size`, and their tiles come to about an eighth
/// of it.
std::vector<Window> spread_probes(const Overlap& overlap, Index frame, const Extent& size);

/// Pools the measures of probes, solved one after another, into that of one solve of them all.
class IterationBudget {
 public:
  /// The pooled measure is the weighted mean of this power of theirs: 2 for norms, 1 for gaps.
  IterationBudget(const StoppingRule& rule, int power) : rule_(rule), power_(power) {}

  /// Takes the measure of a probe's interior after a step, where step 0 begins a new probe. Returns whether
  /// the probe should go on.
  bool record(Index step, double measure, double weight);
  /// Where the rule would end that one solve.
  Outcome outcome() const;

 private:
  struct Probe {
    double weight = 1;
    std::vector<double> measures;
    /// Set once the probe has converged by itself: the last step that the others are likely to need of it.
    std::optional<Index> horizon;
  };

  StoppingRule rule_;
  int power_;
  std::vector<Probe> probes_;
};

}  // namespace proxlens
