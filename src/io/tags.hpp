#pragma once

/// Directories of tags, as in a TIFF file and in the EXIF block of other formats, which is a TIFF file in
/// small.

#include "io/metadata.hpp"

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
  kExtraSamples = 338,
  kSampleFormat = 339,
  kPhotoDirectory = 34665,
  kIccProfile = 34675,
  kGpsDirectory = 34853,
};

/// Takes the orientation, the tags worth keeping and, unless it is known already, the resolution. A picture
/// is not refused for damaged EXIF: what can be read is kept.
void read_exif(const Bytes& tiff, Metadata& metadata);

/// An EXIF block of at most `room` bytes, for which the longest tags are left out. Empty if there is no EXIF.
std::string write_exif(const Metadata& metadata, Index room);

Field numbers_field(Field::Type type, const std::vector<Index>& numbers);
void add_resolution(const Resolution& resolution, Tags& tags);

/// The first bytes of a little-endian file whose first directory follows at once.
std::string tiff_preamble(bool bigtiff);

/// A directory that lies at `offset`, followed by its long values and by EXIF's directories, if any. With
/// `more`, it says that another follows. The length does not depend on the offset.
std::string write_directory(Exif tags, Index offset, bool bigtiff, bool more = false);

}  // namespace proxlens::io
