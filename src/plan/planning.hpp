#pragma once

/// From a request to a `Plan`: `resolve`, then `measure`, then `choose`. Nothing after planning sees
/// `Options`.

#include "model/context.hpp"
#include "model/plan.hpp"
#include "plan/request.hpp"

namespace proxlens {

/// Chooses whatever the request leaves open, from a few crops of the image. Throws `UsageError` for wrong
/// options, and `Cancelled`.
Plan make_plan(Context& context, const Inputs& inputs, const Request& request);

/// The bounding plan of each channel; empty if the PSF depends on the samples. It reads only a picture's
/// colours.
std::optional<Plan> bounding_plan(const Inputs& inputs, const Request& request);

}  // namespace proxlens
