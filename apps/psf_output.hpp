#pragma once

#include "io/io.hpp"
#include "psf/grid.hpp"

namespace proxlens::app {

/// The axes of a PSF's file: a grid's rows and columns, and then only those of the kernel that it needs.
Layout psf_layout(const Shape& shape, const PsfGrid& grid, const std::vector<double>& spacing);

/// Writes the PSF grid, or else the kernel, as floats. The caller commits the output.
std::unique_ptr<io::Output> write_psf(const std::filesystem::path& path, const Kernel& kernel,
                                      const PsfGrid& grid, const std::vector<double>& spacing,
                                      const std::string& command);

}  // namespace proxlens::app
