#pragma once

#include <memory>

#include "kernels/backend.hpp"

namespace proxlens::reference {

/// Plain loops in double, on one thread: the definition of every pass. It alone allocates as it goes.
std::unique_ptr<Backend> make_backend();

}  // namespace proxlens::reference
