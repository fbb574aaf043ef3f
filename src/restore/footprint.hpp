#pragma once

/// How much memory a solve takes, and the largest tiles that fit in what a job is allowed.

#include "restore/plan.hpp"
#include "restore/restore.hpp"
#include "restore/tiles.hpp"

namespace proxlens {

/// An upper bound on the peak of one tile's solve, from reading it to evaluating its objective.
class Footprint {
 public:
  Footprint(const Plan& plan, const Options& options, Index channels, const Backend& backend);

  /// For a tile that is solved on this grid.
  double bytes(const Extent& grid) const;

 private:
  Index channels_;
  Shape kernel_;
  Solver solver_;
  PriorTerm prior_;
  /// Arrays with the image's channels, other than those that hold a penalty's components.
  int arrays_ = 0;
  int threads_;
  /// The back end's use of memory over that of `cpu`.
  double factor_;
};

/// The size of the cores that solve a frame soonest within the memory allowed; the frame's own if it fits.
/// Throws `Error`, saying how much it would take, if no tile does.
Extent choose_cores(const Job& job, const Options& options, const Overlap& overlap,
                    const Footprint& footprint, const Backend& backend);

}  // namespace proxlens
