/// OME's description: XML, read with Expat. Only the first image that has planes in the file counts.

#include <expat.h>

#include <set>

#include "io/text.hpp"
#include "io/tiff/stack.hpp"

namespace proxlens::io {
namespace {

constexpr int kDeepest = 64;
constexpr std::size_t kMostChannels = 1 << 16;

/// A run of planes, and the file that holds it.
struct TiffData {
  Index page = 0;
  /// Negative for all the pages that there are.
  Index count = 0;
  /// Along c, z and t.
  std::array<Index, 3> first{};
  std::string uuid;
};

/// A count or an index: negative if it is neither.
Index whole_number(const Attributes& attributes, std::string_view key, std::string_view otherwise) {
  return parse<Index>(trimmed(value_of(attributes, key, otherwise))).value_or(-1);
}

/// Whether an attribute's name has the form of OME's own, and so is safe to write again.
bool is_ome_name(const std::string& name) {
  const auto capital = [](char letter) { return letter >= 'A' && letter <= 'Z'; };
  const auto plain = [&](char letter) { return capital(letter) || (letter >= 'a' && letter <= 'z'); };
  return capital(name[0]) && std::all_of(name.begin(), name.end(), plain);
}

/// The parts of the XML that matter here.
class Document {
 public:
  /// A null `encoding` leaves it to the text.
  Document(std::string_view xml, const char* encoding) : parser_(XML_ParserCreate(encoding), XML_ParserFree) {
    if (std::ssize(xml) > kLongestText) too_large("its description is over 64 MiB");
    if (!parser_) throw std::bad_alloc();
    XML_SetUserData(parser_.get(), this);
    XML_SetElementHandler(
        parser_.get(),
        [](void* self, const char* name, const char** pairs) {
          static_cast<Document*>(self)->open(name, pairs);
        },
        [](void* self, const char*) { static_cast<Document*>(self)->path_.pop_back(); });
    XML_SetCharacterDataHandler(parser_.get(), [](void* self, const char* text, int length) {
      if (auto& document = *static_cast<Document*>(self);
          document.is_at({"OME", "Image", "Pixels", "TiffData", "UUID"}))
        document.runs.back().uuid.append(text, length);
    });
    // OME has no entities, and they can blow up a small file.
    XML_SetStartDoctypeDeclHandler(parser_.get(), [](void* self, const char*, const char*, const char*, int) {
      XML_StopParser(static_cast<Document*>(self)->parser_.get(), XML_FALSE);
    });
    well_formed =
        XML_Parse(parser_.get(), xml.data(), static_cast<int>(xml.size()), XML_TRUE) == XML_STATUS_OK;
  }

  bool is_elsewhere(const TiffData& run) const {
    return !uuid.empty() && !trimmed(run.uuid).empty() && trimmed(run.uuid) != uuid;
  }
  bool has_planes_here() const {
    const auto elsewhere = [&](const TiffData& run) { return is_elsewhere(run); };
    return !pixels.empty() && (runs.empty() || !std::all_of(runs.begin(), runs.end(), elsewhere));
  }
  /// A set of files that does not say which of them this one is.
  bool is_ambiguous() const {
    const auto differs = [&](const TiffData& run) { return trimmed(run.uuid) != trimmed(runs[0].uuid); };
    return uuid.empty() && std::any_of(runs.begin(), runs.end(), differs);
  }

  bool well_formed = false, too_deep = false;
  std::string uuid;
  Attributes pixels;
  std::vector<Attributes> channels;
  std::vector<TiffData> runs;

 private:
  bool is_at(std::initializer_list<std::string_view> path) const {
    return !past_the_image_ && std::equal(path.begin(), path.end(), path_.begin(), path_.end());
  }

  void open(std::string_view name, const char** pairs) {
    path_.emplace_back(name.substr(name.find(':') + 1));
    too_deep |= path_.size() > kDeepest;
    if (too_deep) XML_StopParser(parser_.get(), XML_FALSE);
    Attributes attributes;
    for (; *pairs; pairs += 2)
      if (is_ome_name(pairs[0])) attributes.emplace_back(pairs[0], pairs[1]);

    if (is_at({"OME"})) {
      uuid = value_of(attributes, "UUID");
    } else if (is_at({"OME", "Image"})) {
      past_the_image_ = has_planes_here();
      if (past_the_image_) return;
      pixels.clear();
      channels.clear();
      runs.clear();
    } else if (is_at({"OME", "Image", "Pixels"})) {
      pixels = std::move(attributes);
    } else if (is_at({"OME", "Image", "Pixels", "Channel"}) && channels.size() < kMostChannels) {
      std::erase_if(attributes, [](const auto& entry) {
        return entry.first == "ID" || entry.first == "SamplesPerPixel";
      });
      channels.push_back(std::move(attributes));
    } else if (is_at({"OME", "Image", "Pixels", "TiffData"})) {
      const auto index = [&](const char* key) { return whole_number(attributes, key, "0"); };
      const char* count = value_of(attributes, "IFD").empty() ? "-1" : "1";
      runs.push_back({index("IFD"),
                      whole_number(attributes, "PlaneCount", value_of(attributes, "NumPlanes", count)),
                      {index("FirstC"), index("FirstZ"), index("FirstT")}});
    }
  }

  std::unique_ptr<XML_ParserStruct, void (*)(XML_Parser)> parser_;
  std::vector<std::string> path_;
  bool past_the_image_ = false;
};

/// Fills `stack.pages`. Of a set that spans files, this file's planes are a stack by themselves.
void place_planes(const Document& document, Index pages, Stack& stack) {
  const std::vector<Index> strides = packed_strides(stack.shape);
  const Index planes = checked_count(stack.shape);
  std::map<Index, Index> page_of_plane;
  bool spans_files = false;
  Index placed = 0;
  for (const TiffData& run : document.runs) {
    if (document.is_elsewhere(run)) {
      spans_files = true;
      continue;
    }
    Index first = 0;
    for (int axis = 0; axis < 3; ++axis) {
      const Index at = run.first[std::string_view("czt").find(stack.axes[axis])];
      if (at < 0 || at >= stack.shape[axis] || run.page < 0) damaged("OME places a plane outside the image");
      first += at * strides[axis];
    }
    const Index count = std::min(run.count < 0 ? pages : run.count, planes - first);
    if (count > pages - run.page) truncated();
    placed += count;
    if (placed > 2 * pages) damaged("OME names the same pages over and over");
    for (Index i = 0; i < count; ++i) page_of_plane[first + i] = run.page + i;
  }

  std::array<std::set<Index>, 3> present;
  for (const auto& [plane, page] : page_of_plane) {
    stack.pages.push_back(page);
    for (int axis = 0; spans_files && axis < 3; ++axis)
      present[axis].insert(plane / strides[axis] % stack.shape[axis]);
  }
  for (int axis = 0; spans_files && axis < 3; ++axis) stack.shape[axis] = std::ssize(present[axis]);
  if (stack.pages.empty() || std::ssize(stack.pages) != sample_count(stack.shape)) truncated();
  const std::set<Index>& channels = present[stack.axes.find('c')];
  for (Index c = 0; c < std::ssize(document.channels); ++c)
    if (!spans_files || channels.contains(c)) stack.notes.channels.push_back(document.channels[c]);
}

std::string escaped(std::string_view text) {
  std::string xml;
  for (const char letter : text) {
    if (std::string_view("&<>\"\t\r\n").find(letter) == std::string_view::npos)
      xml += letter;
    else
      xml += "&#" + std::to_string(letter) + ";";
  }
  return xml;
}

/// TIFF's text is ASCII, so each character of valid UTF-8 beyond that becomes a reference.
std::string in_ascii(std::string_view utf8) {
  std::string xml;
  while (!utf8.empty()) {
    const std::uint32_t code = take_utf8(utf8);
    xml += code < 0x80 ? std::string(1, static_cast<char>(code)) : "&#" + std::to_string(code) + ";";
  }
  return xml;
}

std::string start_tag(const std::string& name, const Attributes& attributes, const char* end = ">") {
  std::string xml = "<" + name;
  for (const auto& [key, value] : attributes) xml += " " + key + "=\"" + in_ascii(escaped(value)) + "\"";
  return xml + end;
}

/// The file's own words, or else what another dialect said.
Attributes calibration(const Header& header) {
  const StackNotes& notes = header.metadata.stack;
  if (!notes.attributes.empty()) return notes.attributes;
  Attributes attributes;
  const std::vector<double>& spacing = header.layout.spacing;
  for (std::size_t i = 0; header.layout.spacing_in_microns && i < spacing.size(); ++i)
    attributes.emplace_back(std::string("PhysicalSize") + "XYZ"[i],
                            shortest(spacing[spacing.size() - 1 - i]));
  if (notes.frame_seconds > 0) attributes.emplace_back("TimeIncrement", shortest(notes.frame_seconds));
  return attributes;
}

}  // namespace

std::optional<Stack> parse_ome(std::string_view description, const Pages& pages) {
  description = trimmed(description);
  if (!description.starts_with('<') ||
      (description.find("<OME") == description.npos && description.find(":OME") == description.npos))
    return std::nullopt;
  Document document(description, nullptr);
  // Some programs declare UTF-8 and then write µ in Latin-1.
  if (!document.well_formed) document = Document(description, "ISO-8859-1");
  if (document.too_deep) too_large("its description is nested over 64 deep");
  if (!document.well_formed) damaged("its OME description is not plain, well-formed XML");
  if (!document.has_planes_here() || document.is_ambiguous()) return std::nullopt;
  if (document.runs.empty()) document.runs.push_back({.count = -1});

  const Attributes& pixels = document.pixels;
  const std::string order = lower_case(std::string(value_of(pixels, "DimensionOrder", "XYCZT")));
  if (order.size() != 5 || !std::is_permutation(order.begin() + 2, order.end(), "czt"))
    damaged("OME's order of axes is unknown");
  Stack stack{.axes = {order.rbegin(), order.rbegin() + 3}};
  for (const char axis : stack.axes) {
    const Index length = whole_number(pixels, axis == 'c' ? "SizeC" : axis == 'z' ? "SizeZ" : "SizeT", "1");
    if (length < 1) damaged("one of OME's sizes is not a count");
    stack.shape.push_back(axis == 'c' && length % pages.samples == 0 ? length / pages.samples : length);
  }
  place_planes(document, pages.count, stack);

  stack.spacing_in_microns = true;
  for (const int axis : {kZ, kY, kX}) {
    const std::string key = std::string("PhysicalSize") + "ZYX"[axis];
    stack.spacing[axis] =
        positive_number(value_of(pixels, key)) * microns_in(value_of(pixels, key + "Unit", "um"));
  }
  stack.notes.dialect = StackNotes::ome;
  for (const auto& entry : pixels)
    if (entry.first.starts_with("PhysicalSize") || entry.first.starts_with("TimeIncrement"))
      stack.notes.attributes.push_back(entry);
  return stack;
}

std::string describe_ome(const Stack& stack, const Header& header) {
  const std::vector<Index>& shape = header.layout.shape;
  const std::size_t y = stack.shape.size();
  const Index samples = shape.size() > y + 2 ? shape.back() : 1, channels = length_of(stack, 'c');
  std::string order = "XY";
  for (const char axis : std::string(stack.axes.rbegin(), stack.axes.rend()) + "czt")
    if (const char letter = axis - 'a' + 'A'; order.find(letter) == order.npos) order += letter;
  const SampleType type = header.layout.type;
  Attributes pixels{{"ID", "Pixels:0"},
                    {"DimensionOrder", order},
                    {"Type", type == SampleType::float32   ? "float"
                             : type == SampleType::float64 ? "double"
                                                           : name_of(type)},
                    {"SizeX", std::to_string(shape[y + 1])},
                    {"SizeY", std::to_string(shape[y])},
                    {"SizeC", std::to_string(channels * samples)},
                    {"SizeZ", std::to_string(length_of(stack, 'z'))},
                    {"SizeT", std::to_string(length_of(stack, 't'))},
                    {"Interleaved", samples > 1 ? "true" : "false"}};
  for (auto& entry : calibration(header)) pixels.push_back(std::move(entry));

  std::string xml = R"(<?xml version="1.0" encoding="UTF-8"?>)";
  xml += start_tag("OME",
                   {{"xmlns", "http://www.openmicroscopy.org/Schemas/OME/2016-06"}, {"Creator", "proxlens"}});
  xml += start_tag("Image", {{"ID", "Image:0"}}) + start_tag("Pixels", pixels);
  const std::vector<Attributes>& known = header.metadata.stack.channels;
  for (Index c = 0; c < channels; ++c) {
    Attributes channel{{"ID", "Channel:0:" + std::to_string(c)},
                       {"SamplesPerPixel", std::to_string(samples)}};
    if (c < std::ssize(known)) channel.insert(channel.end(), known[c].begin(), known[c].end());
    xml += start_tag("Channel", channel, "/>");
  }
  xml +=
      start_tag("TiffData", {{"IFD", "0"}, {"PlaneCount", std::to_string(sample_count(stack.shape))}}, "/>");
  return xml + "</Pixels></Image></OME>";
}

}  // namespace proxlens::io
