#pragma once

/// Short solves of one crop, by which a plan tries out a choice.

#include "model/context.hpp"
#include "model/image_reader.hpp"
#include "model/problem.hpp"
#include "model/solve.hpp"

namespace proxlens {

/// A crop, grown to what a trial can afford.
Window trial_window(const Shape& frame, Window crop);
/// The plan as it applies to that window.
Plan trial_plan(Plan plan, const Shape& frame, const Window& window);

constexpr Index kTrialSteps = 40;

/// By the plan's fastest solver. Throws `Cancelled`.
Solution trial_solve(Context& context, const Plan& plan, const Problem& problem, const StoppingRule& rule);
/// b - (A x + background) after `kTrialSteps`, packed, with NaN where b is missing.
std::vector<float> trial_residual(Context& context, const Plan& plan, const Problem& problem,
                                  Evaluator& evaluator);

std::vector<float> packed_values(Backend& backend, const Array& array);

}  // namespace proxlens
