#pragma once

#include <memory>

#include "kernels/backend.hpp"

namespace proxlens {

/// The same back end, but each pass first holds its arrays to the shapes that it relies on, and throws
/// `std::logic_error` naming the one at fault. `open_backend` adds this in builds without NDEBUG.
std::unique_ptr<Backend> with_shape_checks(std::unique_ptr<Backend> backend);

}  // namespace proxlens
