#pragma once

/// What a file says beside its samples, in a form that another format's writer can use.

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "io/bytes.hpp"

namespace proxlens::io {

/// The value of a TIFF or EXIF tag, little-endian.
struct Field {
  enum Type : std::uint16_t { ascii = 2, uint16 = 3, uint32 = 4, rational = 5, undefined = 7, uint64 = 16 };
  std::uint16_t type = undefined;
  std::string bytes;
};
using Tags = std::map<std::uint16_t, Field>;

struct Exif {
  Tags main, photo, gps;

  bool empty() const { return main.empty() && photo.empty() && gps.empty(); }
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

/// What ImageJ's or OME's description holds beside the axes.
struct StackNotes {
  enum Dialect { none, imagej, ome };
  Dialect dialect = none;
  /// In the dialect's own words.
  Attributes attributes;
  std::vector<Attributes> channels;
  /// 0 if unknown.
  double frame_seconds = 0;
};

/// The rest of a FITS file.
struct FitsNotes {
  /// The image's cards, less those that say how it was stored.
  std::vector<std::string> cards;
  /// The other HDUs are this file's bytes before `begin` and from `end` to `last`.
  std::shared_ptr<const Bytes> file;
  Index begin = 0, end = 0, last = 0;
};

struct Metadata {
  std::string icc;
  Resolution resolution;
  Exif exif;
  /// EXIF's code for how the stored picture lies; 1 is upright.
  int orientation = 1;
  /// Whether the colours were multiplied by alpha.
  bool premultiplied = false;
  /// PNG's own chunks for gamma and primaries.
  Attributes png_colour;
  StackNotes stack;
  FitsNotes fits;
  /// The command that makes an output.
  std::string command;
};

}  // namespace proxlens::io
