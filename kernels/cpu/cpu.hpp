#pragma once

#include <memory>

#include "kernels/backend.hpp"
#include "kernels/cpu/instruction_sets.hpp"

namespace proxlens::cpu {

/// SIMD passes in float. 0 threads means all cores.
std::unique_ptr<Backend> make_backend(int threads, InstructionSet set = chosen_instruction_set());

}  // namespace proxlens::cpu
