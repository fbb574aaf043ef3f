#pragma once

#include "model/context.hpp"
#include "model/image_reader.hpp"
#include "model/plan.hpp"
#include "proxlens/report.hpp"

namespace proxlens {

/// Where a restoration goes.
struct Outputs {
  Sink& result;
  /// Takes b - (A x + background), if given.
  Sink* residual = nullptr;
  /// The report's objective can cost as much as two steps.
  bool wants_objective = true;
  /// Whether the progress callback may ask for the objective, which then needs memory beside the solver's.
  bool traced = false;
};

/// Restores an image by a plan, choosing nothing but its tiles. Once cancelled, it writes the rest unsolved.
Report execute(Context& context, const Plan& plan, const Inputs& inputs, const Outputs& outputs);

/// What the report says before anything is solved.
Report report_of(const Plan& plan);

}  // namespace proxlens
