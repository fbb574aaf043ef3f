#pragma once

#include "restore/execute.hpp"
#include "tiling/memory_budget.hpp"

namespace proxlens {

/// The memory of one tile's solve on a back end, from reading it to writing it. The solvers are not asked to
/// count their arrays: they take a few steps on a meter. It refers to its arguments.
Footprint footprint_of(const Backend& backend, const Plan& plan, const Inputs& inputs,
                       const Outputs& outputs);

}  // namespace proxlens
