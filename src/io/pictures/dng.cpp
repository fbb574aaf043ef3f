#include "io/pictures/dng.hpp"

#include <bit>
#include <cmath>

namespace proxlens::io {
namespace {

enum Opcode { kFixVignetteRadial = 3, kGainMap = 9 };

/// Opcodes are big-endian, whatever the file is.
std::uint64_t take(std::string_view& bytes, std::size_t width = 4) {
  if (bytes.size() < width) damaged("one of its opcodes is cut short");
  const std::uint64_t number = number_from(bytes.substr(0, width), true);
  bytes.remove_prefix(width);
  return number;
}

double take_real(std::string_view& bytes, std::size_t width = 8) {
  const std::uint64_t bits = take(bytes, width);
  const double value =
      width == 8 ? std::bit_cast<double>(bits) : std::bit_cast<float>(static_cast<std::uint32_t>(bits));
  if (!(std::abs(value) < 1e30)) damaged("one of its opcodes holds no number");
  return value;
}

std::string name_of(std::uint64_t opcode) {
  constexpr std::array kNames{
      "WarpRectilinear",  "WarpFisheye",     "FixVignetteRadial", "FixBadPixelsConstant",
      "FixBadPixelsList", "TrimBounds",      "MapTable",          "MapPolynomial",
      "GainMap",          "DeltaPerRow",     "DeltaPerColumn",    "ScalePerRow",
      "ScalePerColumn",   "WarpRectilinear2"};
  return opcode - 1 < kNames.size() ? kNames[opcode - 1] : "opcode " + std::to_string(opcode);
}

void scale(std::uint16_t& sample, double gain, int black) {
  if (sample != 0)
    sample = static_cast<std::uint16_t>(
        std::clamp((sample - black) * gain + black + 0.5, 0.0, double{UINT16_MAX}));
}

}  // namespace

bool is_dng(const Bytes& tiff) {
  constexpr int kDngVersion = 50706;
  return TagDirectory(tiff).has(kDngVersion);
}

std::optional<TagDirectory> raw_directory(const Bytes& tiff) {
  constexpr int kSubfileType = 254, kMosaic = 32803, kLinearRaw = 34892, kSonyRaw = 32767;
  constexpr std::size_t kMostChildren = 8;
  const auto is_raw = [](const TagDirectory& page) {
    const Index photometric = page.number(kPhotometric);
    const bool is_preview = (page.number(kSubfileType) & 1) != 0;
    return !is_preview &&
           (photometric == kMosaic || photometric == kLinearRaw || page.number(kCompression) == kSonyRaw);
  };
  TagDirectory first(tiff);
  if (is_raw(first)) return first;
  std::vector<Index> children = first.numbers(kSubDirectories);
  children.resize(std::min(children.size(), kMostChildren));
  for (const Index offset : children)
    if (TagDirectory child(tiff, offset); is_raw(child)) return child;
  return std::nullopt;
}

LensShading::LensShading(const TagDirectory& raw) {
  constexpr int kOpcodeList2 = 51009, kOpcodeList3 = 51022;
  for (const int tag : {kOpcodeList2, kOpcodeList3})
    if (raw.has(tag)) read_list(raw.bytes(tag), tag == kOpcodeList3);
}

void LensShading::read_list(std::string_view list, bool after_demosaicing) {
  constexpr std::uint64_t kMostOpcodes = 256;
  const std::uint64_t count = take(list);
  if (count > kMostOpcodes) damaged("it has too many opcodes");
  for (std::uint64_t i = 0; i < count; ++i) {
    const std::uint64_t opcode = take(list);
    take(list);  // the version of DNG that brought it
    const bool is_optional = (take(list) & 1) != 0;
    const std::uint64_t length = take(list);
    std::string_view parameters = list.substr(0, length);
    list.remove_prefix(parameters.size());
    if (opcode == kGainMap) {
      maps_.emplace_back(read_map(parameters)).after_demosaicing = after_demosaicing;
    } else if (opcode == kFixVignetteRadial) {
      Vignette& vignette = vignettes_.emplace_back();
      for (double& k : vignette.k) k = take_real(parameters);
      vignette.x = take_real(parameters);
      vignette.y = take_real(parameters);
    } else if (!is_optional && std::ranges::count(ignored_, name_of(opcode)) == 0) {
      ignored_.push_back(name_of(opcode));
    }
  }
}

LensShading::GainMap LensShading::read_map(std::string_view parameters) {
  GainMap map;
  for (Index* field : {&map.first[0], &map.first[1], &map.end[0], &map.end[1], &map.plane, &map.planes,
                       &map.pitch[0], &map.pitch[1], &map.points[0], &map.points[1]})
    *field = static_cast<Index>(take(parameters));
  for (double* field : {&map.spacing[0], &map.spacing[1], &map.origin[0], &map.origin[1]})
    *field = take_real(parameters);
  map.map_planes = static_cast<Index>(take(parameters));
  while (!parameters.empty()) map.gains.push_back(static_cast<float>(take_real(parameters, 4)));
  const double expected = static_cast<double>(map.points[0]) * map.points[1] * map.map_planes;
  if (expected != map.gains.size() || expected == 0 || std::ranges::min(map.pitch) == 0)
    damaged("a gain map has not the size that it states");
  return map;
}

void LensShading::apply(const GainMap& map, const RawImage& image) {
  struct Place {
    Index low, high;
    double share;
  };
  const std::array size{image.height, image.width};
  const auto place = [&](int axis, Index i) {
    const double at =
        map.spacing[axis] > 0 ? ((i + 0.5) / size[axis] - map.origin[axis]) / map.spacing[axis] : 0;
    const double within = std::clamp(at, 0.0, map.points[axis] - 1.0);
    const auto low = static_cast<Index>(within);
    return Place{low, std::min(low + 1, map.points[axis] - 1), within - low};
  };
  const bool by_colour = !image.is_mosaic || map.after_demosaicing;
  for (Index y = map.first[0]; y < std::min(map.end[0], image.height); y += map.pitch[0]) {
    const Place row = place(0, y);
    for (Index x = map.first[1]; x < std::min(map.end[1], image.width); x += map.pitch[1]) {
      const Place column = place(1, x);
      for (int c = 0; c < 4; ++c) {
        std::uint16_t& sample = image.pixels[y * image.width + x][c];
        // LibRaw's fourth colour is the second green.
        const Index plane = !by_colour ? 0 : c == 3 ? 1 : c;
        if (sample == 0 || plane < map.plane || plane >= map.plane + map.planes) continue;
        const auto along_row = [&](Index r) {
          const float* gains = &map.gains[r * map.points[1] * map.map_planes +
                                          std::min(plane - map.plane, map.map_planes - 1)];
          return std::lerp(double{gains[column.low * map.map_planes]},
                           double{gains[column.high * map.map_planes]}, column.share);
        };
        scale(sample, std::lerp(along_row(row.low), along_row(row.high), row.share), image.black);
      }
    }
  }
}

void LensShading::apply(const Vignette& vignette, const RawImage& image) {
  const double centre_x = vignette.x * image.width, centre_y = vignette.y * image.height;
  const double reach =
      std::hypot(std::max(centre_x, image.width - centre_x), std::max(centre_y, image.height - centre_y));
  for (Index y = 0; y < image.height; ++y) {
    for (Index x = 0; x < image.width; ++x) {
      const double dx = (x + 0.5 - centre_x) / reach, dy = (y + 0.5 - centre_y) / reach,
                   r2 = dx * dx + dy * dy;
      double sum = 0;
      for (auto k = vignette.k.rbegin(); k != vignette.k.rend(); ++k) sum = (sum + *k) * r2;
      for (std::uint16_t& sample : image.pixels[y * image.width + x]) scale(sample, 1 + sum, image.black);
    }
  }
}

void LensShading::undo(const RawImage& image) const {
  for (const GainMap& map : maps_) apply(map, image);
  for (const Vignette& vignette : vignettes_) apply(vignette, image);
}

}  // namespace proxlens::io
