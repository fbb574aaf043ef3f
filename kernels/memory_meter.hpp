#pragma once

#include <memory>

#include "kernels/backend.hpp"

namespace proxlens {

struct MemoryCount {
  Index in_use = 0, peak = 0;
};

/// A back end that allocates nothing and computes nothing, but counts what one with these sizes would hold.
/// Running a solver on it measures that solver's memory in microseconds. Its sums are all 0.
///
/// Convolutions are sized for `kernel` whatever they are made with, so a dry run need not handle a large one.
/// The arguments must outlive it.
std::unique_ptr<Backend> make_memory_meter(const MemorySizes& sizes, const Kernel& kernel,
                                           MemoryCount& count);

}  // namespace proxlens
