#pragma once

/// What LibRaw leaves out of a DNG: the opcodes that correct lens shading (DNG 1.7, chapter 7).

#include <array>

#include "io/metadata/tags.hpp"

namespace proxlens::io {

bool is_dng(const Bytes& tiff);

/// The directory that holds a raw TIFF's samples: the first page, or one below it.
std::optional<TagDirectory> raw_directory(const Bytes& tiff);

/// The active area as LibRaw holds it. A mosaic's pixel has its one sample in the place of its colour.
struct RawImage {
  std::uint16_t (*pixels)[4] = nullptr;
  Index height = 0, width = 0;
  bool is_mosaic = true;
  /// The value of black. 0 marks a colour that a pixel lacks.
  int black = 0;
};

class LensShading {
 public:
  /// Reads the lists of opcodes that work on linear values.
  explicit LensShading(const TagDirectory& raw);

  void undo(const RawImage& image) const;
  /// The names of the opcodes that are not optional and not applied.
  const std::vector<std::string>& ignored() const { return ignored_; }

 private:
  struct GainMap {
    /// Each pair is {vertical, horizontal}. The map's origin and spacing are shares of the image's size.
    std::array<Index, 2> first{}, end{}, pitch{}, points{};
    std::array<double, 2> spacing{}, origin{};
    Index plane = 0, planes = 0, map_planes = 0;
    /// Whether the map's planes are colours even if the image is still a mosaic.
    bool after_demosaicing = false;
    std::vector<float> gains;
  };

  /// The gain is 1 + k0 r^2 + ... + k4 r^10, with r = 1 at the farthest corner.
  struct Vignette {
    std::array<double, 5> k{};
    double x = 0, y = 0;
  };

  void read_list(std::string_view list, bool after_demosaicing);
  static GainMap read_map(std::string_view parameters);
  static void apply(const GainMap& map, const RawImage& image);
  static void apply(const Vignette& vignette, const RawImage& image);

  std::vector<GainMap> maps_;
  std::vector<Vignette> vignettes_;
  std::vector<std::string> ignored_;
};

}  // namespace proxlens::io
