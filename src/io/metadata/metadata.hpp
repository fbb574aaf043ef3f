#pragma once

/// What a file says beside its samples, in a form that another format's writer can use.

#include <array>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "io/bytes.hpp"
#include "io/fits/error_image.hpp"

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
};
using Tags = std::map<std::uint16_t, Field>;

struct Exif {
  Tags main, photo, gps;
  /// Where a camera marks a picture as Adobe RGB.
  Tags interoperability;

  bool empty() const { return main.empty() && photo.empty() && gps.empty() && interoperability.empty(); }
};

/// Pixels to a unit of length.
struct Resolution {
  /// Numbered as in TIFF.
  enum Unit { none = 1, inch = 2, centimetre = 3 };
  double x = 0, y = 0;
  Unit unit = none;

  bool known() const { return x > 0 && y > 0; }
};

using Attributes = std::vector<std::pair<std::string, std::string>>;

struct XmlElement {
  std::string name;
  Attributes attributes;
  std::string text;
  std::vector<XmlElement> children;
};

/// What ImageJ keeps beside its description.
struct ImageJNotes {
  struct Entry {
    /// "info", "labl", "rang", "luts" and so on.
    std::string kind;
    /// Little-endian.
    std::string bytes;
  };

  std::vector<Entry> entries;
  /// How the values are shown: through TIFF's colour map, or with 0 as white.
  std::optional<Field> colour_map;
  bool inverted = false;
};

/// What OME says of one image, less all that refers to what is not kept.
struct OmeNotes {
  /// The schema's namespace, if its elements are kept.
  std::string schema;
  /// Children of the root, such as Instrument; and the Image, with all that comes before its Pixels.
  std::vector<XmlElement> context;
  XmlElement image;
  std::vector<XmlElement> channels, planes;
};

/// What the description of a TIFF stack holds beside the axes.
struct StackNotes {
  enum Dialect { none, imagej, ome };
  Dialect dialect = none;
  /// In the dialect's own words.
  Attributes attributes;
  ImageJNotes of_imagej;
  OmeNotes of_ome;
  /// 0 if unknown.
  double frame_seconds = 0;
};

/// The rest of a FITS file.
struct FitsNotes {
  /// The image's cards, less those that say how it was stored.
  std::vector<std::string> cards;
  /// The other HDUs are this file's bytes from `first` to `begin` and from `end` to `last`.
  std::shared_ptr<const Bytes> file;
  Index first = 0, begin = 0, end = 0, last = 0;
  std::string name;
  std::vector<int> science_hdus;
  std::optional<ErrorImage> errors;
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
  /// EXIF's code for how the stored picture lies; 1 is upright.
  int orientation = 1;
  /// Whether the colours were multiplied by alpha.
  bool premultiplied = false;
  /// Set for a raw file, whose samples are the camera's light and whose outputs are sRGB.
  std::optional<ColourMatrix> camera_to_srgb;
  std::string mosaic;
  /// PNG's own chunks for gamma, primaries and text.
  Attributes png_chunks;
  StackNotes stack;
  FitsNotes fits;
  /// How an output was made, a line each.
  std::vector<std::string> history;
  /// What the reader did not understand or left out.
  std::vector<std::string> warnings;

  /// `history` as one line of ASCII.
  std::string history_line() const;
};

}  // namespace proxlens::io
