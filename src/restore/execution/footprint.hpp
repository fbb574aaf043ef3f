#pragma once

#include "restore/execute.hpp"
#include "tiling/memory_budget.hpp"

namespace proxlens {

/// An upper bound on the memory of one tile's solve, from reading it to writing it. It refers to its
/// arguments.
Footprint footprint_of(Context& context, const Plan& plan, const Inputs& inputs, const Outputs& outputs);

}  // namespace proxlens
