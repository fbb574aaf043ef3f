#include "io/metadata/tags.hpp"

#include <array>
#include <cmath>

namespace proxlens::io {
namespace {

/// The bytes per value of a TIFF field type; 0 for an unknown type.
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

/// Excludes the MakerNote, which holds offsets, and the tags on pixel storage.
bool wanted_in_photo(int tag) { return !among(tag, {37500, 37121, 37122, 40962, 40963}); }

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
  const auto numerator = static_cast<double>(number_from(bytes.substr(0, 4)));
  const auto denominator = static_cast<double>(number_from(bytes.substr(4, 4)));
  return denominator > 0 ? numerator / denominator : 0;
}

std::string write_tags(const Tags& tags, Index offset, bool bigtiff, Index next) {
  const int pointer = bigtiff ? 8 : 4;
  std::string entries = little_endian(tags.size(), bigtiff ? 8 : 2), values;
  const Index values_at = offset + std::ssize(entries) + std::ssize(tags) * (4 + 2 * pointer) + pointer;
  for (const auto& [tag, field] : tags) {
    entries += little_endian(tag, 2) + little_endian(field.type, 2);
    entries += little_endian((field.shared_bytes + field.bytes.size()) / width_of(field.type), pointer);
    if (field.shared_bytes > 0) {
      entries += little_endian(field.shared_at, pointer);
    } else if (std::ssize(field.bytes) <= pointer) {
      entries += field.bytes + std::string(pointer - field.bytes.size(), '\0');
    } else {
      entries += little_endian(values_at + values.size(), pointer);
      values += field.bytes + std::string(field.bytes.size() % 2, '\0');
    }
  }
  return entries + little_endian(next, pointer) + values;
}

}  // namespace

TagDirectory::TagDirectory(const Bytes& tiff, std::optional<Index> offset)
    : tiff_(tiff), big_endian_(tiff.head(1) == "M") {
  constexpr Index kMostTags = 4096, kBigTiff = 43;
  const int pointer = number_at(2, 2) == kBigTiff ? 8 : 4;
  const int count_bytes = pointer == 8 ? 8 : 2, entry_bytes = 4 + 2 * pointer;
  const Index start = offset.value_or(number_at(pointer, pointer));
  if (start <= 0 || start > tiff.size()) return;
  const Index tags = std::min(number_at(start, count_bytes), kMostTags);
  for (Index i = 0, at = start + count_bytes; i < tags && tiff.holds(at, entry_bytes);
       ++i, at += entry_bytes) {
    Entry entry{.type = static_cast<int>(number_at(at + 2, 2)),
                .count = number_at(at + 4, pointer),
                .offset = at + 4 + pointer};
    const int width = width_of(entry.type);
    if (width == 0 || entry.count <= 0 || entry.count > tiff.size()) continue;
    if (entry.count * width > pointer) entry.offset = number_at(entry.offset, pointer);
    if (tiff.holds(entry.offset, entry.count * width)) entries_[static_cast<int>(number_at(at, 2))] = entry;
  }
}

std::string TagDirectory::bytes(int tag, Index most) const {
  if (!has(tag)) return {};
  const Entry& entry = entries_.at(tag);
  const Index length = entry.count * width_of(entry.type);
  return length <= most ? tiff_.text(entry.offset, length) : "";
}

std::optional<Field> TagDirectory::field(int tag, Index most) const {
  std::string value = bytes(tag, most);
  if (value.empty()) return std::nullopt;
  const int type = entries_.at(tag).type, word = is_rational(type) ? 4 : width_of(type);
  for (auto first = value.begin(); big_endian_ && first != value.end(); first += word)
    std::reverse(first, first + word);
  return Field{static_cast<std::uint16_t>(type), std::move(value)};
}

std::vector<Index> TagDirectory::numbers(int tag) const {
  constexpr Index kMostBytes = 8 << 20;
  std::vector<Index> values;
  const Field all = field(tag, kMostBytes).value_or(Field{});
  for (std::string_view rest = all.bytes; !rest.empty(); rest.remove_prefix(width_of(all.type)))
    values.push_back(static_cast<Index>(number_from(rest.substr(0, width_of(all.type)))));
  return values;
}

Index TagDirectory::number(int tag) const {
  return has(tag) ? number_at(entries_.at(tag).offset, width_of(entries_.at(tag).type)) : 0;
}

Index TagDirectory::number_at(Index offset, int width) const {
  return tiff_.holds(offset, width) ? static_cast<Index>(number_from(tiff_.text(offset, width), big_endian_))
                                    : 0;
}

std::string TagDirectory::text_at(Index offset, Index count) const {
  std::string text;
  for (Index i = 0; i < count; ++i) text += static_cast<char>(number_at(offset + i, 1));
  return text;
}

std::string_view without_exif_label(std::string_view block) {
  return block.starts_with("Exif") && block.size() > 6 ? block.substr(6) : block;
}

void read_exif(const Bytes& tiff, Metadata& metadata) {
  if (const std::string order = tiff.head(2); order != "II" && order != "MM") return;
  Index room = 1 << 20;  // for all directories together
  const auto read_tags = [&](std::optional<Index> offset, bool (*wanted)(int)) {
    const TagDirectory directory(tiff, offset);
    Tags tags;
    for (const auto& [tag, entry] : directory.entries()) {
      std::optional<Field> field = wanted(tag) ? directory.field(tag, room) : std::nullopt;
      if (!field) continue;
      room -= std::ssize(field->bytes);
      tags[tag] = std::move(*field);
    }
    return tags;
  };
  Exif& exif = metadata.exif;
  exif.main = read_tags(std::nullopt, wanted_in_main);
  exif.photo = read_tags(whole_number(exif.main, kPhotoDirectory), wanted_in_photo);
  exif.gps = read_tags(whole_number(exif.main, kGpsDirectory), [](int) { return true; });
  exif.interoperability =
      read_tags(whole_number(exif.photo, kInteroperabilityDirectory), [](int tag) { return tag <= 2; });
  exif.photo.erase(kInteroperabilityDirectory);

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
    for (Tags* tags : {&exif.main, &exif.photo, &exif.gps, &exif.interoperability})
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

// The last convergent of the value's continued fraction that fits.
Field fraction_field(double value, double largest) {
  std::array<double, 2> numerator{0, 1}, denominator{1, 0};
  for (double rest = std::min<double>(value, largest);;) {
    const double whole = std::floor(rest);
    const double next_numerator = whole * numerator[1] + numerator[0],
                 next_denominator = whole * denominator[1] + denominator[0];
    if (next_numerator > largest || next_denominator > largest) break;
    numerator = {numerator[1], next_numerator};
    denominator = {denominator[1], next_denominator};
    if (next_numerator / next_denominator == value || rest == whole) break;
    rest = 1 / (rest - whole);
  }
  return {Field::rational, little_endian(numerator[1], 4) + little_endian(denominator[1], 4)};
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
  struct Child {
    Tags &parent, &own;
    Tag pointer;
  };
  // Each IFD is written after those that it points to.
  const std::array<Child, 3> children{{{tags.photo, tags.interoperability, kInteroperabilityDirectory},
                                       {tags.main, tags.photo, kPhotoDirectory},
                                       {tags.main, tags.gps, kGpsDirectory}}};
  const auto point = [&](const Child& child, Index at) {
    child.parent[child.pointer] = numbers_field(bigtiff ? Field::uint64 : Field::uint32, {at});
  };
  for (const Child& child : children)
    if (!child.own.empty()) point(child, 0);
  const Index children_at = offset + std::ssize(write_tags(tags.main, offset, bigtiff, 0));
  std::string after;
  for (const Child& child : children) {
    if (child.own.empty()) continue;
    point(child, children_at + std::ssize(after));
    after += write_tags(child.own, children_at + std::ssize(after), bigtiff, 0);
  }
  return write_tags(tags.main, offset, bigtiff, more ? children_at + std::ssize(after) : 0) + after;
}

}  // namespace proxlens::io
