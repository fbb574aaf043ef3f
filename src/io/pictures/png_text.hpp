#pragma once

/// PNG's chunks of text, in which it keeps XMP and, by ImageMagick's custom, IPTC and sometimes EXIF.

#include "io/metadata/metadata.hpp"

namespace proxlens::io {

/// Takes a tEXt, zTXt or iTXt chunk. One that is damaged leaves a warning.
void read_png_text(const std::string& kind, std::string_view data, Metadata& metadata);

/// The chunks, as (kind, data), for the metadata's XMP, IPTC and history.
Attributes png_text_chunks(const Metadata& metadata);

}  // namespace proxlens::io
