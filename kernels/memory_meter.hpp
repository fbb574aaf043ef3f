#pragma once

#include <memory>

#include "kernels/backend.hpp"

namespace proxlens {

struct MemoryCount {
  Index in_use = 0, peak = 0;
};

/// A dry-run back end: it allocates and computes nothing, but counts the memory that a back end with these
/// sizes would hold. This measures a solver's footprint in microseconds. All reductions return 0.
///
/// A single tap stands for `kernel`, so that a dry run need not handle a large one.
/// The arguments must outlive it.
std::unique_ptr<Backend> make_memory_meter(const MemorySizes& sizes, const Kernel& kernel,
                                           MemoryCount& count);

}  // namespace proxlens
