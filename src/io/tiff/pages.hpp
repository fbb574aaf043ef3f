#pragma once

#include <tiffio.h>

#include <deque>

#include "io/samples.hpp"

namespace proxlens::io {

/// A libtiff handle that turns libtiff's errors into exceptions.
class TiffHandle {
 public:
  TiffHandle(std::shared_ptr<const File> file, Index memory);
  TiffHandle(const TiffHandle&) = delete;
  TiffHandle& operator=(const TiffHandle&) = delete;

  TIFF* get() const { return tiff_.get(); }
  const File& file() const { return *file_; }
  /// Throws unless the last call succeeded, and did so without reading past the end or making up pixels.
  void check(bool succeeded);
  void seek_to(Index directory);

  /// A tag of the current page, or TIFF's default for it, or `otherwise`.
  template <class T>
  T field(std::uint32_t tag, T otherwise = {}) const {
    TIFFGetFieldDefaulted(get(), tag, &otherwise);
    return otherwise;
  }

 private:
  std::shared_ptr<const File> file_;
  Index position_ = 0;
  bool passed_end_ = false, lost_pixels_ = false;
  std::string error_message_;
  std::unique_ptr<TIFF, void (*)(TIFF*)> tiff_{nullptr, TIFFClose};
};

/// What pages must share to be planes of one image.
struct PageKind {
  Index width = 0, height = 0;
  int samples = 1, bits = 1, sample_format = SAMPLEFORMAT_UINT, photometric = PHOTOMETRIC_MINISBLACK;

  bool operator==(const PageKind&) const = default;
};

/// Where a page lies and how it is cut into chunks, which are strips or tiles.
struct Page {
  /// Describes the current page.
  explicit Page(const TiffHandle& tiff);

  Index chunks_across() const { return ceil_div(kind.width, chunk_width); }
  Index chunks_down() const { return ceil_div(kind.height, chunk_height); }
  int chunk_samples() const { return kind.samples / planes; }
  Index row_bytes() const { return ceil_div(chunk_width * chunk_samples() * kind.bits, 8); }
  /// The last strip may be short; a tile is padded.
  Index rows_in(Index chunk) const {
    return tiled ? chunk_height : std::min(chunk_height, kind.height - chunk % chunks_down() * chunk_height);
  }

  PageKind kind;
  Index directory = 0, chunk_width = 0, chunk_height = 0;
  int compression = COMPRESSION_NONE;
  /// 1 if a pixel's samples lie together.
  int planes = 1;
  /// The number of samples from the first alpha on.
  int alpha = 0;
  bool tiled = false, premultiplied = false, preview = false;
};

/// Refuses the current page if it is of a kind that is not read, or the file cannot hold it. Returns how many
/// chunks it leaves out on purpose, as a sparse file does.
Index check_page(TiffHandle& tiff, const Page& page, Index memory);

/// The type and the samples a pixel that pages of this kind are decoded to.
SampleType decoded_type(const PageKind& kind);
int decoded_samples(const PageKind& kind);

/// Reads boxes of pages, keeping just enough decoded to serve the next rows of a box.
class PageReader {
 public:
  PageReader(TiffHandle& tiff, Index memory);

  /// `box` is over y, x and samples. `shift` moves an uncompressed page's data, for pages without a
  /// directory.
  void read(const Page& page, Index shift, const Region& box, char* out);

  /// The fill value of a sparse file's absent chunks, if not 0.
  std::optional<float> fill;

 private:
  using BandKey = std::array<Index, 4>;

  const std::string& band(const Page& page, Index shift, Index chunk, Index first_row);
  Index band_rows(const Page& page) const;
  std::string stored_rows(const Page& page, Index shift, Index chunk, Index first_row, Index rows);
  void check_deflate(const Page& page, Index chunk);
  Index unpack_to_scratch(const Page& page, Index chunk);

  TiffHandle& tiff_;
  Index budget_, cached_bytes_ = 0, cache_limit_ = 0;
  /// Decoded bands, evicted first in, first out.
  std::map<BandKey, std::string> bands_;
  std::deque<BandKey> fifo_;
  /// The strips that were too large to hold.
  std::shared_ptr<File> scratch_;
  std::map<std::pair<Index, Index>, Index> scratch_offsets_;
  /// For each page, which of its chunks have had their checksum tested.
  std::map<Index, std::vector<bool>> checked_;
};

}  // namespace proxlens::io
