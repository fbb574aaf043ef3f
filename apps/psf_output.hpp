#pragma once

#include "io/io.hpp"
#include "psf/grid.hpp"

namespace proxlens::app {

/// The grid as floats, or the kernel if there is none. It is written, but not yet in its place.
std::unique_ptr<io::Output> write_psf(const std::filesystem::path& path, const Kernel& kernel,
                                      const PsfGrid& grid, const std::vector<double>& spacing,
                                      const std::string& command);

}  // namespace proxlens::app
