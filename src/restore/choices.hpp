#pragma once

/// What a plan takes from the image's samples: its sensor, its prior and weight, and when to stop.

#include "estimate/weight.hpp"
#include "model/context.hpp"
#include "model/image_reader.hpp"

namespace proxlens {

/// By its name, or by an option that only it takes.
std::optional<Solver> named_solver(const Options& options);
/// Whether the weight is left to us. Only then may the problem differ from the one that the options state.
bool weight_is_automatic(const Options& options);
/// Whether the prior is too.
bool prior_is_automatic(const Options& options);
/// Whether the misfit may follow the sensor's variance curve. A named solver gets the textbook's problem.
bool may_weigh_by_light(const Options& options);

/// Sets `Sensor::zero_is_missing` if the image has a margin of zeros.
void find_zero_fill(const Inputs& inputs, const Options& options, Plan& plan);

/// The defaults of ADMM's `StoppingRule` that come from the data. These hold where the data say nothing.
struct Settling {
  double tolerance = 1e-3;
  Index first_look = 0;
};

struct Findings {
  Survey survey;
  SceneFit scene;
  Settling settling;
};

/// Gives an outline its sensor, origin, contrast and level, and its methods.
Findings measure(Context& context, const Inputs& inputs, const Options& options, Plan& plan);
/// That and all the rest.
void complete_plan(Context& context, const Inputs& inputs, const Options& options, Plan& plan);
/// The most memory that this takes.
Index completing_bytes(Context& context, const Options& options, const Plan& outline, const Shape& frame);

/// Sets the plan's methods to what the options ask for.
void choose_methods(const Options& options, const Settling& settling, Plan& plan);

}  // namespace proxlens
