/// Netpbm's PBM, PGM and PPM, in binary or in digits.

#include "io/codecs.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

bool is_digit(int letter) { return letter >= '0' && letter <= '9'; }

/// The next character, where a comment reads as the end of its line.
int next_letter(Cursor& cursor) {
  int letter = cursor.byte();
  if (letter != '#') return letter;
  while (letter != '\n' && letter != '\r') letter = cursor.byte();
  return letter;
}

int next_digit(Cursor& cursor) {
  int letter = next_letter(cursor);
  while (letter == ' ' || (letter >= '\t' && letter <= '\r')) letter = next_letter(cursor);
  if (!is_digit(letter)) damaged("a number is missing");
  return letter - '0';
}

/// Reads a decimal number and the character that ends it. Huge values saturate.
Index next_number(Cursor& cursor) {
  Index number = next_digit(cursor);
  for (int letter = 0; !cursor.at_end() && is_digit(letter = next_letter(cursor));)
    number = std::min(10 * number + letter - '0', Index{1} << 32);
  return number;
}

template <class T, class Next>
void fill(const Picture& picture, Index white, Next&& next) {
  constexpr Index kWhite = static_cast<T>(-1);
  T* samples = reinterpret_cast<T*>(picture.pixels.get());
  for (Index i = 0, count = picture.width * picture.height * picture.channels; i < count; ++i) {
    const Index level = next(i);
    if (level > white) damaged("a sample exceeds the stated maximum");
    samples[i] = white == kWhite ? level : (level * kWhite + white / 2) / white;
  }
}

}  // namespace

Picture read_pnm(const Bytes& file, Index memory) {
  Cursor cursor(file, 1);
  const int kind = cursor.byte() - '1';
  const bool binary = kind >= 3, bitmap = kind % 3 == 0;
  const int channels = kind % 3 == 2 ? 3 : 1;
  const Index width = next_number(cursor), height = next_number(cursor),
              white = bitmap ? 1 : next_number(cursor);
  if (white < 1 || white > UINT16_MAX) damaged("its maximum is not from 1 to 65535");
  const int depth = white > UINT8_MAX ? 2 : 1;
  const Index least_row = binary && bitmap ? ceil_div(width, 8) : width * channels * (binary ? depth : 1);
  if (height > 0 && least_row > (file.size() - cursor.offset()) / height) truncated();
  Picture picture(width, height, channels, depth, memory);

  if (const std::string head = file.head(cursor.offset()); head.find("\n# ") == 2)
    picture.metadata.read_history(head.substr(5, head.find('\n', 5) - 5));
  const Index end = cursor.offset() + height * least_row;
  if (binary && file.has_at(end, "P"))
    picture.metadata.warnings.emplace_back("more images follow the first, and are not restored or kept");

  const auto fill_from = [&](auto next) {
    if (depth == 1)
      fill<std::uint8_t>(picture, white, next);
    else
      fill<std::uint16_t>(picture, white, next);
  };
  if (bitmap) {  // 1 is black
    int bits = 0;
    fill_from([&](Index i) {
      if (!binary) return next_digit(cursor) == 0;
      if (i % width % 8 == 0) bits = cursor.byte();
      return (bits << i % width % 8 & 0x80) == 0;
    });
  } else if (binary) {
    const std::uint8_t* stored = picture.pixels.get();
    file.read(cursor.offset(), height * least_row, picture.pixels.get());
    fill_from([&](Index i) { return depth == 1 ? stored[i] : stored[2 * i] << 8 | stored[2 * i + 1]; });
  } else {
    fill_from([&](Index) { return next_number(cursor); });
  }
  return picture;
}

void write_pnm(File& file, const Picture& picture) {
  std::string header = picture.channels == 1 ? "P5\n" : "P6\n";
  if (!picture.metadata.history.empty()) header += "# " + picture.metadata.history_line() + "\n";
  header += std::to_string(picture.width) + " " + std::to_string(picture.height);
  file.append(header + (picture.depth == 1 ? "\n255\n" : "\n65535\n"));
  const StoredArray array{
      file.size(), {picture.height * picture.width * picture.channels}, picture.depth, true};
  for_each_slab(Region::whole(array.shape), 1 << 18, [&](const Region& slab) {
    array.write(file, slab,
                reinterpret_cast<const char*>(picture.pixels.get()) + slab.start[0] * picture.depth);
  });
}

}  // namespace proxlens::io
