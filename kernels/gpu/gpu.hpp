#pragma once

#include "kernels/open.hpp"

namespace proxlens::gpu {

/// The CUDA back end. Throws `Error`, saying what is missing, unless a trial kernel gives the right answer on
/// the device.
std::unique_ptr<Backend> make_backend(const BackendChoice& choice);

}  // namespace proxlens::gpu
