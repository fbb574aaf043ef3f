/// Windows bitmaps: palettes, run lengths and bit fields.

#include <array>
#include <bit>
#include <cmath>

#include "io/codecs.hpp"

namespace proxlens::io {
namespace {

constexpr Index kFileHeader = 14, kCoreHeader = 12, kInfoHeader = 40, kV4Header = 108, kV5Header = 124;
enum Compression { kNone, kRuns8, kRuns4, kFields, kAlphaFields = 6 };

struct Bitmap {
  explicit Bitmap(const Bytes& file) {
    const Index header = file.number(kFileHeader, 4);
    const bool core = header == kCoreHeader;
    if (!core && header < kInfoHeader) unsupported("an unknown kind of BMP");
    pixels_at = file.number(10, 4);
    width = core ? file.number(18, 2) : static_cast<std::int32_t>(file.number(18, 4));
    const Index rows = core ? file.number(20, 2) : static_cast<std::int32_t>(file.number(22, 4));
    height = std::abs(rows);
    bottom_up = rows > 0;
    bits = file.number(core ? 24 : 28, 2);
    compression = core ? Index{kNone} : file.number(30, 4);
    if (width < 0) damaged("its width is negative");
    if (!core)
      metadata.resolution = {file.number(38, 4) / 100.0, file.number(42, 4) / 100.0, Resolution::centimetre};

    const bool fields = (compression == kFields || compression == kAlphaFields) && (bits == 16 || bits == 32);
    const bool plain =
        compression == kNone && (bits == 24 || (std::has_single_bit(unsigned(bits)) && bits <= 32));
    if (!fields && !plain && !has_runs()) unsupported("an unknown kind of BMP");
    if (bits == 16) masks = {0x7c00, 0x3e0, 0x1f, 0};
    for (int c = 0; fields && c < (header >= 56 || compression == kAlphaFields ? 4 : 3); ++c)
      masks[c] = file.number(kFileHeader + kInfoHeader + 4 * c, 4);

    if (header >= kV5Header && file.text(kFileHeader + 56, 4) == "DEBM") {
      const Index length = file.number(kFileHeader + 116, 4), offset = file.number(kFileHeader + 112, 4);
      if (length <= kLongestText) metadata.icc = file.text(kFileHeader + offset, length);
    }
    if (bits > 8) return;
    const Index entry = core ? 3 : 4, stated = core ? 0 : file.number(46, 4);
    const Index palette_at = kFileHeader + header;
    const Index colours =
        std::min({stated ? stated : 256, Index{1} << bits, (pixels_at - palette_at) / entry});
    if (colours <= 0) damaged("it has no palette");
    for (Index i = 0; i < colours; ++i) palette.push_back(file.number(palette_at + i * entry, 3));
  }

  bool has_runs() const {
    return (compression == kRuns8 && bits == 8) || (compression == kRuns4 && bits == 4);
  }
  /// A palette of greys is how BMP holds a grey picture.
  int channels() const {
    const auto grey = [](std::uint32_t colour) { return colour == (colour & 0xff) * 0x010101; };
    return masks[3] ? 4 : bits <= 8 && std::ranges::all_of(palette, grey) ? 1 : 3;
  }

  void put(const Picture& picture, Index x, Index row, std::uint32_t pixel) const {
    if (bits <= 8 && pixel >= palette.size()) damaged("a pixel is not in the palette");
    if (bits <= 8) pixel = palette[pixel];
    std::uint8_t* out = picture.row(bottom_up ? height - 1 - row : row) + x * picture.channels;
    for (int c = 0; c < picture.channels; ++c) {
      if (masks[c] == 0) continue;
      const int shift = std::countr_zero(masks[c]);
      const std::uint64_t level = (pixel & masks[c]) >> shift, white = masks[c] >> shift;
      out[c] = white == 255 ? level : level * 255 / white;
    }
  }

  Index pixels_at = 0, width = 0, height = 0, compression = kNone;
  int bits = 0;
  bool bottom_up = true;
  /// Red, green, blue, alpha.
  std::array<std::uint32_t, 4> masks{0xff0000, 0xff00, 0xff, 0};
  std::vector<std::uint32_t> palette;
  Metadata metadata;
};

Index row_bytes(Index width, int bits) { return ceil_div(width * bits, 32) * 4; }

void read_rows(const Bytes& file, const Bitmap& bitmap, const Picture& picture) {
  const int bits = bitmap.bits;
  const Index stride = row_bytes(bitmap.width, bits);
  for (Index row = 0; row < bitmap.height; ++row) {
    const std::string stored = file.text(bitmap.pixels_at + row * stride, ceil_div(bitmap.width * bits, 8));
    for (Index x = 0; x < bitmap.width; ++x) {
      const auto bytes = number_from(std::string_view(stored).substr(x * bits / 8, ceil_div(bits, 8)));
      bitmap.put(picture, x, row, bits >= 8 ? bytes : (bytes << x * bits % 8 & 0xff) >> (8 - bits));
    }
  }
}

void read_runs(const Bytes& file, const Bitmap& bitmap, const Picture& picture) {
  enum Escape { kEndOfRow, kEndOfPicture, kJump };
  Cursor cursor(file, bitmap.pixels_at);
  for (Index x = 0, row = 0; row < bitmap.height;) {
    const int repeats = cursor.byte();
    int byte = cursor.byte();
    const auto put = [&](int i) {
      if (x < bitmap.width)
        bitmap.put(picture, x++, row, bitmap.bits == 8 ? byte : i % 2 ? byte & 15 : byte >> 4);
    };
    if (repeats > 0) {
      for (int i = 0; i < repeats; ++i) put(i);
    } else if (byte == kEndOfRow) {
      x = 0;
      ++row;
    } else if (byte == kEndOfPicture) {
      return;
    } else if (byte == kJump) {
      x += cursor.byte();
      row += cursor.byte();
    } else {
      const int literals = byte;
      for (int i = 0; i < literals; ++i) {
        if (bitmap.bits == 8 || i % 2 == 0) byte = cursor.byte();
        put(i);
      }
      if (ceil_div(literals * bitmap.bits, 8) % 2) cursor.byte();
    }
  }
}

}  // namespace

Picture read_bmp(const Bytes& file, Index memory) {
  const Bitmap bitmap(file);
  // Two bytes repeat a pixel at most 255 times, and only the last row may lack its padding.
  const Index least_row = bitmap.has_runs() ? bitmap.width / 128 : bitmap.width * bitmap.bits / 8;
  if (bitmap.height > 0 && least_row > file.size() / bitmap.height) truncated();
  Picture picture(bitmap.width, bitmap.height, bitmap.channels(), 1, memory);
  picture.metadata = bitmap.metadata;
  bitmap.has_runs() ? read_runs(file, bitmap, picture) : read_rows(file, bitmap, picture);
  return picture;
}

void write_bmp(File& file, const Picture& picture) {
  const int channels = picture.channels, bytes = channels == 2 ? 4 : channels;
  const Index stride = row_bytes(picture.width, 8 * bytes), header = bytes == 4 ? kV4Header : kInfoHeader;
  const Index colours = bytes == 1 ? 256 : 0, pixels_at = kFileHeader + header + 4 * colours;
  if (pixels_at + stride * picture.height > UINT32_MAX) too_large("BMP is limited to 4 GiB");
  const Resolution& resolution = picture.metadata.resolution;
  const auto per_metre = [&](double dots) {
    return static_cast<Index>(std::round(dots * resolution.units_per_metre()));
  };

  std::string out = "BM";
  const auto add = [&](std::initializer_list<Index> fields) {
    for (const Index field : fields) out += little_endian(field, 4);
  };
  add({pixels_at + stride * picture.height, 0, pixels_at});
  add({header, picture.width, picture.height, 1 | 8 * bytes << 16, bytes == 4 ? kFields : kNone,
       stride * picture.height, per_metre(resolution.x), per_metre(resolution.y), colours, 0});
  if (bytes == 4) add({0xff0000, 0xff00, 0xff, 0xff000000, static_cast<Index>(number_from("sRGB", true))});
  out.resize(kFileHeader + header);
  for (Index grey = 0; grey < colours; ++grey) add({grey * 0x010101});

  const std::array order = channels >= 3 ? std::array{2, 1, 0, 3} : std::array{0, 0, 0, 1};
  for (Index y = picture.height - 1; y >= 0; --y) {
    out.append(stride, '\0');
    const auto stored = out.end() - stride;
    const std::uint8_t* row = picture.row(y);
    for (Index x = 0; x < picture.width; ++x)
      for (int c = 0; c < bytes; ++c) stored[x * bytes + c] = static_cast<char>(row[x * channels + order[c]]);
    if (y > 0 && out.size() < 1 << 18) continue;
    file.append(out);
    out.clear();
  }
}

}  // namespace proxlens::io
