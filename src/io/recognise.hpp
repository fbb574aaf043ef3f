#pragma once

#include "io/bytes.hpp"

namespace proxlens::io {

enum class FileKind { unknown, png, jpeg, tiff, fits, npy, netpbm, bmp, webp, heic, avif, raw, foreign };

/// By content alone. Throws if the file is empty, or ends within a format's mark.
FileKind recognise(const Bytes& file);

/// "PNG", "TIFF" and so on.
const char* name_of(FileKind kind);

/// Refuses an `unknown` file, or a `foreign` one by its format's name and with a way to convert it.
[[noreturn]] void refuse_unread(const Bytes& file);

}  // namespace proxlens::io
