#pragma once

/// Image file directories (IFDs), as in a TIFF file or an EXIF block.

#include "io/metadata/metadata.hpp"

namespace proxlens::io {

enum Tag : std::uint16_t {
  kWidth = 256,
  kHeight = 257,
  kBitsPerSample = 258,
  kCompression = 259,
  kPhotometric = 262,
  kDescription = 270,
  kStripOffsets = 273,
  kOrientation = 274,
  kSamplesPerPixel = 277,
  kRowsPerStrip = 278,
  kStripBytes = 279,
  kXResolution = 282,
  kYResolution = 283,
  kPlanar = 284,
  kResolutionUnit = 296,
  kSoftware = 305,
  kColourMap = 320,
  kSubDirectories = 330,
  kExtraSamples = 338,
  kSampleFormat = 339,
  kXmp = 700,
  kIptc = 33723,
  kPhotoshopResources = 34377,
  kPhotoDirectory = 34665,
  kIccProfile = 34675,
  kGpsDirectory = 34853,
  kInteroperabilityDirectory = 40965,
  kNoData = 42113,
  kImageJLengths = 50838,
  kImageJNotes = 50839,
};

/// One IFD. Entries that point outside the file are ignored.
class TagDirectory {
 public:
  struct Entry {
    int type = 0;
    /// The stated number of values, and their offset.
    Index count = 0, offset = 0;
  };

  /// Reads the file's first IFD, or the one at `offset`. The file must outlive the directory.
  explicit TagDirectory(const Bytes& tiff, std::optional<Index> offset = std::nullopt);

  bool big_endian() const { return big_endian_; }
  const std::map<int, Entry>& entries() const { return entries_; }
  bool has(int tag) const { return entries_.contains(tag); }

  /// The tag's value; empty if it is absent or longer than `most` bytes.
  std::optional<Field> field(int tag, Index most = kLongestText) const;
  /// The tag's bytes, in the file's byte order.
  std::string bytes(int tag, Index most = kLongestText) const;
  std::vector<Index> numbers(int tag) const;
  /// The tag's first value, or 0.
  Index number(int tag) const;
  /// The unsigned number or the bytes at an offset of the file, which has zeros past its end.
  Index number_at(Index offset, int width) const;
  std::string text_at(Index offset, Index count) const;

 private:
  const Bytes& tiff_;
  bool big_endian_;
  std::map<int, Entry> entries_;
};

/// Strips the "Exif\0\0" that JPEG puts before the block, and some writers of other formats too.
std::string_view without_exif_label(std::string_view block);

/// Takes the orientation, the tags worth keeping and, unless it is known already, the resolution. A picture
/// is not refused for damaged EXIF: what can be read is kept.
void read_exif(const Bytes& tiff, Metadata& metadata);

/// An EXIF block of at most `room` bytes, for which the longest tags are left out. Empty if there is no EXIF.
std::string write_exif(const Metadata& metadata, Index room);

Field numbers_field(Field::Type type, const std::vector<Index>& numbers);
/// The nearest fraction whose two numbers are at most `largest`.
Field fraction_field(double value, double largest = UINT32_MAX);
void add_resolution(const Resolution& resolution, Tags& tags);

/// The first bytes of a little-endian file whose first directory follows at once.
std::string tiff_preamble(bool bigtiff);

/// A directory that lies at `offset`, followed by its long values and by EXIF's directories, if any. With
/// `more`, it says that another follows. The length does not depend on the offset.
std::string write_directory(Exif tags, Index offset, bool bigtiff, bool more = false);

}  // namespace proxlens::io
