#pragma once

/// The common form of every format: an array of samples, read or written a region at a time.

#include <functional>
#include <memory>
#include <vector>

#include "core/source.hpp"
#include "io/file.hpp"
#include "io/metadata/metadata.hpp"

namespace proxlens::io {

/// The samples at the end of a pixel that are copied and not restored.
struct Extras {
  int count = 0;
  /// Whether the first extra sample is alpha.
  bool is_alpha = true;
  bool premultiplied = false;
  /// Whether the extra samples could equally be image channels.
  bool ambiguous = false;
};

/// An image as its file stores it.
struct Header {
  /// The layout, including the extra samples.
  Layout layout;
  Extras extras;
  Metadata metadata;
};

class Decoder {
 public:
  virtual ~Decoder() = default;
  /// Packs the region's samples into `out`, as `decoded_type()` in this machine's byte order.
  virtual void read(const Region& region, char* out) = 0;
  virtual SampleType decoded_type() const { return header.layout.type; }

  Header header;
  /// Whether the file's order is not the image's, so that a thin region costs as much as a thick one.
  bool transposed = false;
};

class Encoder {
 public:
  virtual ~Encoder() = default;
  /// Takes packed samples of the header's type.
  virtual void write(const Region& region, const char* samples) = 0;
  virtual void finish() {}
  /// For a format that holds several images: ends this one, and returns where the next is to begin.
  virtual Index finish_image() { throw Error("only FITS holds several images"); }
};

/// The number of samples in a format that can be streamed. Throws if it is 0 or too large.
Index checked_count(const std::vector<Index>& shape);

/// Calls `visit(offset, count)`, in samples and in order, for each unbroken run of the region in a packed
/// array.
void for_each_run(const Region& region, const std::vector<Index>& shape,
                  const std::function<void(Index, Index)>& visit);

/// Copies `count` items of `size` bytes. The strides are in bytes too.
void copy_strided(const char* from, Index from_stride, Index count, Index size, char* to, Index to_stride);

/// Packs the samples of `width` bytes that lie at these strides from `first`.
void gather(const char* first, const std::vector<Index>& shape, const std::vector<Index>& strides, int width,
            char* out);

void swap_bytes(char* samples, Index count, int width);
float from_half(std::uint16_t bits);

/// Where a packed array lies in a file.
struct StoredArray {
  Index offset = 0;
  std::vector<Index> shape;
  /// Bytes a sample.
  int width = 1;
  bool big_endian = false;

  Index bytes() const { return checked_count(shape) * width; }
  void read(const Bytes& file, const Region& region, char* out) const;
  void write(File& file, const Region& region, const char* samples) const;
};

/// Writes a little-endian array at the end of the file.
std::unique_ptr<Encoder> append_array(File& file, const Layout& layout);

/// A whole picture in memory, for the formats that cannot be streamed.
struct Picture {
  Picture() = default;
  /// Refuses a size past the limit or past `memory`. With 2 or 4 channels the last is alpha.
  Picture(Index columns, Index rows, int samples, int sample_bytes, Index memory);

  Index row_bytes() const { return width * channels * depth; }
  std::uint8_t* row(Index y) const { return pixels.get() + y * row_bytes(); }

  Index width = 0, height = 0;
  int channels = 1;
  /// Bytes a sample: 1 or 2.
  int depth = 1;
  bool premultiplied = false;
  /// The 16-bit value of black, if it is raised so that noise can go below it. White is still 65535.
  int black = 0;
  std::shared_ptr<std::uint8_t> pixels;
  Metadata metadata;
};

/// The warning that a file holds images that are not read. `such_as` says what they may be.
std::string further_images(int count, const std::string& such_as);

/// The warning that only the first of a file's `count` series is read.
std::string further_series(Index count);

/// Throws if `bytes` exceeds `memory`.
void require_memory(Index bytes, Index memory);

}  // namespace proxlens::io
