#pragma once

/// Short solves of one crop, by which the planner compares parameter choices.

#include "model/context.hpp"
#include "model/image_reader.hpp"
#include "model/problem.hpp"
#include "model/solve.hpp"

namespace proxlens {

/// A crop, grown to what a trial can afford.
Window trial_window(const Shape& frame, Window crop);
/// The plan, adapted to a trial window.
Plan trial_plan(Plan plan, const Shape& frame, const Window& window);

constexpr Index kTrialIterations = 40;

/// Solves with the plan's fastest solver. Throws `Cancelled`.
Solution trial_solve(Context& context, const Plan& plan, const Problem& problem, const StoppingRule& rule);

std::vector<float> packed_values(Backend& backend, const Array& array);

}  // namespace proxlens
