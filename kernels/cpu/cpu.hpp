#pragma once

#include <memory>

#include "kernels/backend.hpp"

namespace proxlens::cpu {

/// SIMD passes in float, for the best instruction set that this processor has. 0 threads means all cores.
std::unique_ptr<Backend> make_backend(int threads);

}  // namespace proxlens::cpu
