/// ImageJ's description, which is lines of key=value, and the notes that it keeps in tags of its own.

#include <cmath>

#include "io/text.hpp"
#include "io/tiff/stack.hpp"
#include "io/units.hpp"

namespace proxlens::io {
namespace {

constexpr std::size_t kMostKeys = 256;
/// "IJIJ" as a number. The notes begin with it, and then with each kind and its count.
constexpr std::uint32_t kNotesMark = 0x494a494a;

/// The size of the words that a kind of note has in the file's byte order: UTF-16's, doubles, or none.
int word_of(std::string_view kind) {
  if (kind == "info" || kind == "labl" || kind == "prop") return 2;
  return kind == "rang" ? 8 : 1;
}

Index count_of(const Attributes& entries, const std::string& key) {
  const std::string_view text = value_of(entries, key, "1");
  if (text.empty() || text.find_first_not_of("0123456789") != text.npos)
    damaged("ImageJ's " + key + " is not a count");
  return std::max<Index>(parse<Index>(text).value_or(INT64_MAX), 1);
}

void read_spacing(const Attributes& entries, const Resolution& resolution, Stack& stack) {
  const bool is_volume = length_of(stack, 'z') > 1;
  // Bio-Formats names no unit, and gives the resolution in centimetres.
  const bool has_spacing = !value_of(entries, "spacing").empty();
  const bool in_centimetres = resolution.known() && resolution.unit == Resolution::centimetre;
  const std::string_view unit =
      value_of(entries, "unit", in_centimetres && !has_spacing && !is_volume ? "cm" : "");
  if (unit.empty() && !has_spacing) return;
  // ImageJ leaves out a spacing of 1.
  stack.spacing = {positive_number(value_of(entries, "spacing", "1")), 1, 1};
  if (resolution.known()) stack.spacing = {stack.spacing[kZ], 1 / resolution.y, 1 / resolution.x};
  const std::array scales{microns_in(value_of(entries, "zunit", unit)),
                          microns_in(value_of(entries, "yunit", unit)), microns_in(unit)};
  stack.spacing_in_microns = std::count(scales.begin(), scales.end(), 0.0) == 0;
  for (int axis = 0; stack.spacing_in_microns && axis < 3; ++axis) stack.spacing[axis] *= scales[axis];
}

}  // namespace

std::optional<Stack> parse_imagej(std::string_view description, const Pages& pages, Warnings& warnings) {
  if (!description.starts_with("ImageJ=") && !description.starts_with("SCIFIO=")) return std::nullopt;
  Attributes entries;
  while (!description.empty() && entries.size() < kMostKeys) {
    std::string_view value = take_until(description, "\r\n");
    const std::string_view key = trimmed(take_until(value, "="));
    if (!key.empty() && !trimmed(value).empty()) entries.emplace_back(key, trimmed(value));
  }

  Index channels = count_of(entries, "channels"), slices = count_of(entries, "slices"),
        frames = count_of(entries, "frames");
  const Index described = checked_count({channels, slices, frames});
  const Index images = count_of(entries, "images");
  const bool lists_all = pages.count > 1 && images == pages.count && described != pages.count * pages.samples;
  const Index planes = lists_all ? images : checked_count({std::max({described, images, pages.count})});
  if (planes == pages.count * pages.samples && planes == described && channels == pages.samples) {
    channels = 1;  // they lie within each page
  } else if (planes != described) {
    if (described > 1)
      warnings.emplace_back("the axes in its description do not fit its pages, which are taken for z");
    channels = frames = 1;  // as ImageJ does with counts that disagree
    slices = planes;
  }

  Stack stack{.axes = lower_case(std::string(value_of(entries, "order")))};
  if (stack.axes.size() != 3 || !std::is_permutation(stack.axes.begin(), stack.axes.end(), "czt"))
    stack.axes = "czt";
  std::reverse(stack.axes.begin(), stack.axes.end());
  for (const char axis : stack.axes)
    stack.shape.push_back(axis == 'c' ? channels : axis == 'z' ? slices : frames);
  read_spacing(entries, pages.resolution, stack);

  stack.notes.dialect = StackMetadata::imagej;
  stack.notes.frame_seconds =
      positive_number(value_of(entries, "finterval")) * seconds_in(value_of(entries, "tunit", "s"));
  constexpr std::string_view kRewritten = "ImageJ SCIFIO images channels slices frames hyperstack order";
  for (auto& entry : entries)
    if (!is_one_of(entry.first, kRewritten)) stack.notes.attributes.push_back(std::move(entry));
  return stack;
}

std::string describe_imagej(const Stack& stack, const Header& header) {
  std::string text = "ImageJ=1.11a\nimages=" + std::to_string(sample_count(stack.shape)) + "\n";
  for (const auto& [axis, key] : {std::pair{'c', "channels="}, {'z', "slices="}, {'t', "frames="}})
    if (length_of(stack, axis) > 1) text += key + std::to_string(length_of(stack, axis)) + "\n";
  if (stack.axes.size() > 1) text += "hyperstack=true\n";
  for (const auto& [key, value] : header.metadata.stack.attributes)
    text += one_line(key) + "=" + one_line(value) + "\n";
  return text;
}

Attributes read_imagej_notes(const TagDirectory& tags) {
  const std::vector<Index> lengths = tags.numbers(kImageJLengths);
  const std::string data = tags.bytes(kImageJNotes);
  const auto word_at = [&](Index at) { return number_from(data.substr(at, 4), tags.big_endian()); };
  if (lengths.empty() || lengths[0] < 4 || lengths[0] > std::ssize(data) || word_at(0) != kNotesMark)
    return {};

  Attributes entries;
  Index start = lengths[0];
  for (Index at = 4; at + 8 <= lengths[0]; at += 8) {
    const std::string kind = big_endian(word_at(at), 4);
    for (auto left = word_at(at + 4); left > 0 && entries.size() + 1 < lengths.size(); --left) {
      const Index length = lengths[entries.size() + 1];
      if (length < 0 || length > std::ssize(data) - start) return entries;
      std::string& bytes = entries.emplace_back(kind, data.substr(start, length)).second;
      if (tags.big_endian()) swap_bytes(bytes.data(), length / word_of(kind), word_of(kind));
      start += length;
    }
  }
  return entries;
}

void add_imagej_notes(const Attributes& notes, Tags& first_page) {
  if (notes.empty()) return;
  std::string head = little_endian(kNotesMark, 4), data;
  std::vector<Index> lengths{0};
  for (auto run = notes.begin(), end = run; run != notes.end(); run = end) {
    for (; end != notes.end() && end->first == run->first; ++end) {
      data += end->second;
      lengths.push_back(std::ssize(end->second));
    }
    head += little_endian(number_from(run->first, true), 4) + little_endian(end - run, 4);
  }
  lengths[0] = std::ssize(head);
  first_page[kImageJLengths] = numbers_field(Field::uint32, lengths);
  first_page[kImageJNotes] = {Field::byte, head + data};
}

}  // namespace proxlens::io
