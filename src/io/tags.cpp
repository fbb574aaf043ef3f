#include "io/tags.hpp"

#include <array>
#include <cmath>

namespace proxlens::io {
namespace {

/// Bytes a value, by type; 0 where there is no such type.
int width_of(int type) {
  constexpr std::array kWidths{0, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4, 0, 0, 8, 8, 8};
  return type < std::ssize(kWidths) ? kWidths[type] : 0;
}

bool is_rational(int type) { return type == Field::rational || type == 10; }

bool among(int tag, std::initializer_list<int> tags) { return std::count(tags.begin(), tags.end(), tag) > 0; }

/// Camera, date, author, rating and copyright; exposure, where TIFF/EP puts it; and Windows's captions.
bool kept_in_main(int tag) {
  return among(tag, {271, 272, 306, 315, 18246, 33432, 33434, 33437, 34855, 36867, 37386}) ||
         (tag >= 40091 && tag <= 40095);
}

bool wanted_in_main(int tag) {
  return kept_in_main(tag) || among(tag, {kOrientation, kXResolution, kYResolution, kResolutionUnit,
                                          kPhotoDirectory, kGpsDirectory});
}

/// Not the maker's note or the interoperability directory, which hold offsets, nor how the pixels were
/// stored.
bool wanted_in_photo(int tag) { return !among(tag, {37500, 40965, 37121, 37122, 40962, 40963}); }

class TagReader {
 public:
  explicit TagReader(const Bytes& tiff) : tiff_(tiff), big_endian_(tiff.head(1) == "M") {
    pointer_ = number_at(2, 2) == 43 ? 8 : 4;
  }

  Index first_directory() const { return number_at(pointer_, pointer_); }

  Tags directory(Index offset, bool (*wanted)(int)) {
    Tags tags;
    if (offset <= 0 || offset > tiff_.size()) return tags;
    const int count_bytes = pointer_ == 8 ? 8 : 2, entry_bytes = 4 + 2 * pointer_;
    Index entry = offset + count_bytes;
    for (Index left = std::min<Index>(number_at(offset, count_bytes), kMostTags); left > 0;
         --left, entry += entry_bytes) {
      const int tag = number_at(entry, 2), type = number_at(entry + 2, 2), width = width_of(type);
      const Index count = number_at(entry + 4, pointer_);
      if (!wanted(tag) || width == 0 || count <= 0 || count > room_ / width) continue;
      const Index bytes = count * width, inside = entry + 4 + pointer_;
      const Index at = bytes <= pointer_ ? inside : number_at(inside, pointer_);
      if (!tiff_.holds(at, bytes)) continue;
      room_ -= bytes;
      std::string value = tiff_.text(at, bytes);
      const int word = is_rational(type) ? 4 : width;
      for (auto first = value.begin(); big_endian_ && first != value.end(); first += word)
        std::reverse(first, first + word);
      tags[tag] = {static_cast<std::uint16_t>(type), std::move(value)};
    }
    return tags;
  }

 private:
  static constexpr Index kMostTags = 4096;

  /// 0 past the end.
  Index number_at(Index offset, int width) const {
    return tiff_.holds(offset, width)
               ? static_cast<Index>(number_from(tiff_.text(offset, width), big_endian_))
               : 0;
  }

  const Bytes& tiff_;
  bool big_endian_;
  int pointer_ = 4;
  Index room_ = Index{1} << 20;
};

/// The tag's first value as a whole number; 0 if it is absent.
Index whole_number(const Tags& tags, Tag tag) {
  const auto found = tags.find(tag);
  if (found == tags.end()) return 0;
  return static_cast<Index>(number_from(found->second.bytes.substr(0, width_of(found->second.type))));
}

double fraction(const Tags& tags, Tag tag) {
  const auto found = tags.find(tag);
  if (found == tags.end() || found->second.type != Field::rational) return 0;
  const std::string_view bytes = found->second.bytes;
  const auto above = static_cast<double>(number_from(bytes.substr(0, 4)));
  const auto below = static_cast<double>(number_from(bytes.substr(4, 4)));
  return below > 0 ? above / below : 0;
}

/// The last convergent of the value's continued fraction that fits.
Field fraction_field(double value) {
  std::array<double, 2> above{0, 1}, below{1, 0};
  for (double rest = std::min<double>(value, UINT32_MAX);;) {
    const double whole = std::floor(rest);
    const double next_above = whole * above[1] + above[0], next_below = whole * below[1] + below[0];
    if (next_above > UINT32_MAX || next_below > UINT32_MAX) break;
    above = {above[1], next_above};
    below = {below[1], next_below};
    if (next_above / next_below == value || rest == whole) break;
    rest = 1 / (rest - whole);
  }
  return {Field::rational, little_endian(above[1], 4) + little_endian(below[1], 4)};
}

std::string write_tags(const Tags& tags, Index offset, bool bigtiff, Index next) {
  const int pointer = bigtiff ? 8 : 4;
  std::string entries = little_endian(tags.size(), bigtiff ? 8 : 2), values;
  const Index values_at = offset + std::ssize(entries) + std::ssize(tags) * (4 + 2 * pointer) + pointer;
  for (const auto& [tag, field] : tags) {
    entries += little_endian(tag, 2) + little_endian(field.type, 2);
    entries += little_endian(field.bytes.size() / width_of(field.type), pointer);
    if (std::ssize(field.bytes) <= pointer) {
      entries += field.bytes + std::string(pointer - field.bytes.size(), '\0');
    } else {
      entries += little_endian(values_at + values.size(), pointer);
      values += field.bytes + std::string(field.bytes.size() % 2, '\0');
    }
  }
  return entries + little_endian(next, pointer) + values;
}

}  // namespace

void read_exif(const Bytes& tiff, Metadata& metadata) {
  if (const std::string order = tiff.head(2); order != "II" && order != "MM") return;
  TagReader reader(tiff);
  Exif& exif = metadata.exif;
  exif.main = reader.directory(reader.first_directory(), wanted_in_main);
  exif.photo = reader.directory(whole_number(exif.main, kPhotoDirectory), wanted_in_photo);
  exif.gps = reader.directory(whole_number(exif.main, kGpsDirectory), [](int) { return true; });

  const Index orientation = whole_number(exif.main, kOrientation),
              unit = whole_number(exif.main, kResolutionUnit);
  if (orientation >= 1 && orientation <= 8) metadata.orientation = orientation;
  const Resolution resolution{
      fraction(exif.main, kXResolution), fraction(exif.main, kYResolution),
      unit == 1 || unit == 3 ? static_cast<Resolution::Unit>(unit) : Resolution::inch};
  if (resolution.known() && metadata.resolution.unit == Resolution::none) metadata.resolution = resolution;

  std::erase_if(exif.main, [](const auto& entry) { return !kept_in_main(entry.first); });
  // Whatever is written is upright.
  if (orientation != 0) exif.main[kOrientation] = numbers_field(Field::uint16, {1});
}

std::string write_exif(const Metadata& metadata, Index room) {
  if (metadata.exif.empty()) return {};
  Exif exif = metadata.exif;
  add_resolution(metadata.resolution, exif.main);
  const std::string preamble = tiff_preamble(false);
  for (std::size_t longest = room;; longest /= 2) {
    for (Tags* tags : {&exif.main, &exif.photo, &exif.gps})
      std::erase_if(*tags, [&](const auto& entry) { return entry.second.bytes.size() > longest; });
    std::string block = preamble + write_directory(exif, std::ssize(preamble), false);
    if (std::ssize(block) <= room) return block;
  }
}

Field numbers_field(Field::Type type, const std::vector<Index>& numbers) {
  Field field{type};
  for (const Index number : numbers) field.bytes += little_endian(number, width_of(type));
  return field;
}

void add_resolution(const Resolution& resolution, Tags& tags) {
  if (!resolution.known()) return;
  tags[kXResolution] = fraction_field(resolution.x);
  tags[kYResolution] = fraction_field(resolution.y);
  tags[kResolutionUnit] = numbers_field(Field::uint16, {resolution.unit});
}

std::string tiff_preamble(bool bigtiff) {
  return "II" + (bigtiff ? little_endian(43, 2) + little_endian(8, 4) + little_endian(16, 8)
                         : little_endian(42, 2) + little_endian(8, 4));
}

std::string write_directory(Exif tags, Index offset, bool bigtiff, bool more) {
  const std::array children{std::pair{kPhotoDirectory, &tags.photo}, std::pair{kGpsDirectory, &tags.gps}};
  const auto point = [&](Tag tag, Index at) {
    tags.main[tag] = numbers_field(bigtiff ? Field::uint64 : Field::uint32, {at});
  };
  for (const auto& [tag, child] : children)
    if (!child->empty()) point(tag, 0);
  const Index children_at = offset + std::ssize(write_tags(tags.main, offset, bigtiff, 0));
  std::string after;
  for (const auto& [tag, child] : children) {
    if (child->empty()) continue;
    point(tag, children_at + std::ssize(after));
    after += write_tags(*child, children_at + std::ssize(after), bigtiff, 0);
  }
  return write_tags(tags.main, offset, bigtiff, more ? children_at + std::ssize(after) : 0) + after;
}

}  // namespace proxlens::io
