#pragma once

/// Fuses a blind restoration x with its input b, place by place and octave by octave:
///
///     result = b + sum over k of gate_k band_k
///
/// The bands are those of x - b and of b, and a network that sees both sets the gates. So the result is only
/// as sharp as the kernel is right, and can hold nothing that is in neither.

#include "model/model.hpp"
#include "model/plan.hpp"

namespace proxlens::methods {

/// In pixels: how far the network sees, and the side of the blocks that it works in.
constexpr Index kFusionReach = 128, kFusionBlock = 16;

/// Returns the probability that the result is better than the input.
double fuse(const Plan& plan, const Model& model, Array& x);

/// Takes on a memory meter what `fuse` would.
void fusion_dry_run(const Model& model);

}  // namespace proxlens::methods
