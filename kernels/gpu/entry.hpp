#pragma once

#include "kernels/open.hpp"

/// The only export of a back end's module. The caller owns the result. A module shares C++ types with the
/// library, so it comes from the same build.
extern "C" [[gnu::visibility("default")]] proxlens::Backend* proxlens_open_backend(
    const proxlens::BackendChoice& choice);
