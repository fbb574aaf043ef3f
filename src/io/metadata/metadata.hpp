#pragma once

/// Format-independent image metadata, which any writer can use.

#include <array>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "io/file.hpp"

namespace proxlens::io {

/// The value of a TIFF or EXIF tag, little-endian.
struct Field {
  enum Type : std::uint16_t {
    byte = 1,
    ascii = 2,
    uint16 = 3,
    uint32 = 4,
    rational = 5,
    undefined = 7,
    uint64 = 16
  };
  std::uint16_t type = undefined;
  std::string bytes;
  /// For a long value that several directories share: where the file has it, and its length, in place of
  /// `bytes`.
  Index shared_at = 0, shared_bytes = 0;
};

using Tags = std::map<std::uint16_t, Field>;

struct Exif {
  Tags main, photo, gps;
  /// Where a camera marks a picture as Adobe RGB.
  Tags interoperability;

  bool empty() const { return main.empty() && photo.empty() && gps.empty() && interoperability.empty(); }
};

/// Pixels per unit of length.
struct Resolution {
  /// Numbered as in TIFF.
  enum Unit { none = 1, inch = 2, centimetre = 3 };
  double x = 0, y = 0;
  Unit unit = none;

  bool known() const { return x > 0 && y > 0; }
  /// 0 if there is no unit.
  double units_per_metre() const { return unit == none ? 0 : unit == inch ? 1 / 0.0254 : 100; }
};

using Attributes = std::vector<std::pair<std::string, std::string>>;

inline std::string_view value_of(const Attributes& attributes, std::string_view key,
                                 std::string_view otherwise = {}) {
  for (const auto& [name, value] : attributes)
    if (name == key) return value;
  return otherwise;
}

/// A channel's display LUT: TIFF's colour map, or min-is-white.
struct DisplayTable {
  std::optional<Field> colour_map;
  bool inverted = false;
};

/// What the description of a TIFF stack holds beside the axes.
struct StackMetadata {
  enum Dialect { none, imagej, ome };
  Dialect dialect = none;
  /// The key-value pairs of the dialect.
  Attributes attributes;
  /// ImageJ's binary notes, little-endian, each under its kind: "info", "labl", "rang", "luts" and so on.
  Attributes imagej_notes;
  /// OME-XML of this one image, less all that refers to what is not kept; or empty.
  std::string ome_xml;
  /// Display LUTs: one per channel, or one for all, or none.
  std::vector<DisplayTable> tables;
  /// The frame interval; 0 if unknown.
  double frame_seconds = 0;

  /// Drops what only another dialect can say.
  void become_ome() {
    if (dialect != ome) *this = {.dialect = ome, .frame_seconds = frame_seconds};
  }
};

/// A MASK or DQ image.
struct FlagImage {
  int number = 0;
  /// The bits that mark a sample as unusable, if its header or its observatory's convention says.
  std::optional<std::uint32_t> unusable;
};

/// A FITS file's header cards and its other HDUs.
struct FitsMetadata {
  /// The image's cards, less those that say how it was stored.
  std::vector<std::string> cards;
  /// The other HDUs are this file's bytes from `first` to `begin` and from `end` to `last`.
  std::shared_ptr<File> file;
  Index first = 0, begin = 0, end = 0, last = 0;
  std::string name;
  std::vector<int> science_hdus;
  std::optional<ErrorImage> errors;
  std::optional<FlagImage> flags;
  /// Whether ROWORDER says that the first row is the lowest.
  bool bottom_up = false;
  /// A PSF's oversampling factor.
  double oversampling = 1;
};

/// From a camera's own red, green and blue to sRGB's, both linear.
using ColourMatrix = std::array<std::array<float, 3>, 3>;

struct Metadata {
  std::string icc;
  Resolution resolution;
  Exif exif;
  /// XMP's packet, and the further segments that a JPEG may have for a long one.
  std::string xmp;
  std::vector<std::string> xmp_extension;
  /// IPTC's records.
  std::string iptc;
  /// The EXIF orientation; 1 is upright.
  int orientation = 1;
  /// The white level, where the file states one that is not its type's; or 0.
  double white = 0;
  /// GDAL's value for a missing sample.
  std::optional<float> no_data;
  /// GeoTIFF's and GDAL's tags.
  Tags georeference;
  /// Set for a raw file, whose samples are linear camera RGB and whose outputs are sRGB.
  std::optional<ColourMatrix> camera_to_srgb;
  std::string mosaic;
  /// Whether a motion photo's video follows the picture.
  bool has_video = false;
  /// A JPEG's own bytes, from which a result with the same pixels takes its coefficients.
  std::shared_ptr<const std::string> jpeg;
  /// PNG's own chunks for gamma, primaries and text.
  Attributes png_chunks;
  /// Which of the file's series this is.
  Index series = 0;
  StackMetadata stack;
  FitsMetadata fits;
  /// The provenance record, a line each: the call, what was chosen, and the value of white.
  std::vector<std::string> history;
  /// What the reader did not understand or left out.
  std::vector<std::string> warnings;

  /// `history` as one line of ASCII.
  std::string history_line() const;
  /// Parses a provenance line and its white level, if the text is one.
  void read_history(std::string_view text);
  /// Ends `history` with `white`.
  void record_white();
};

}  // namespace proxlens::io
