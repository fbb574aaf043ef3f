#pragma once

#include "io/fits/hdus.hpp"

namespace proxlens::io {

/// Holds the current HDU, which is `image`, to its DATASUM and CHECKSUM if it has them. Programs often change
/// a file and leave its sums, so one that fails gives a warning and not a refusal.
std::optional<std::string> checksum_warning(const FitsFile& fits, const ImageHdu& image);

}  // namespace proxlens::io
