#pragma once

#include <functional>

#include "io/bytes.hpp"

namespace proxlens::io {

enum class Wrapper { zlib, gzip };

/// Unpacks the Deflate stream that starts at `offset`, a piece at a time, and checks its checksum. Returns
/// where it ends.
Index inflate_stream(const Bytes& packed, Index offset, Wrapper wrapper,
                     const std::function<void(std::string_view)>& take);

}  // namespace proxlens::io
