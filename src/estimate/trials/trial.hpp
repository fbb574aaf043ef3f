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

/// b - (A x + background) after a few steps, packed, with NaN where b is missing. Throws `Cancelled`.
std::vector<float> trial_residual(Context& context, const Plan& plan, const Problem& problem,
                                  Evaluator& evaluator);

std::vector<float> packed_values(Backend& backend, const Array& array);

}  // namespace proxlens
