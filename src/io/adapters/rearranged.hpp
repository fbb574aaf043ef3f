#pragma once

/// Transposes and flips between a file's order and the image's.

#include "io/samples.hpp"

namespace proxlens::io {

/// The axis order and row direction of an image in a file.
struct Arrangement {
  /// The image's axes in the file's order. Those that are left out have length 1.
  std::vector<std::size_t> order;
  /// Whether the rows are stored bottom-up.
  bool flipped = false;
};

/// An encoder that transposes and flips by `arrangement`. `make` creates the underlying encoder.
std::unique_ptr<Encoder> rearranged(const Header& header, const Arrangement& arrangement,
                                    const std::function<std::unique_ptr<Encoder>(const Header&)>& make);

/// Applies the EXIF orientation, and resets it in the metadata.
std::unique_ptr<Decoder> upright(std::unique_ptr<Decoder> stored);

}  // namespace proxlens::io
