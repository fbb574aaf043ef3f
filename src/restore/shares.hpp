#pragma once

/// The steps of `restore`, for a scheduler that shares them out itself. Each reads only what it says.

#include "restore/pace.hpp"
#include "restore/plan.hpp"
#include "restore/restore.hpp"

namespace proxlens {

struct Division {
  Overlap overlap;
  Extent core_size;
};

/// Cores that are made of whole chunks where memory allows, and large enough to be worth their halos. It
/// reads no samples.
Division divide(const Job& job, const Options& options, const Extent& chunk);

/// Reads a few crops, the same ones each time.
Plan plan_job(const Job& job, const Options& options);

/// Reads the box.
Tally tally_box(const Job& job, const Options& options, const Window& box);

/// Reads a few probes of the frame.
Pace find_pace(const Job& job, const Options& options, const Plan& plan, Index frame, const Extent& core_size,
               const Tally& tally);

/// Reads the core's tile and writes the core. Only a core that is a whole frame can do without a pace.
Report restore_core(const Job& job, const Options& options, const Plan& plan, const Window& core,
                    const std::optional<Pace>& pace);

}  // namespace proxlens
