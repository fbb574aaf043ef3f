#include "io/text.hpp"
#include "io/tiff/stack.hpp"

namespace proxlens::io {
namespace {

/// TIFF's text is ASCII, so each character of valid UTF-8 beyond that becomes a reference, as markup does.
std::string escaped(std::string_view utf8) {
  constexpr std::string_view kMarkup = "&<>\"\t\r\n";
  std::string xml;
  while (!utf8.empty()) {
    const std::uint32_t code = take_utf8(utf8);
    const bool plain = code < 0x80 && kMarkup.find(static_cast<char>(code)) == kMarkup.npos;
    xml += plain ? std::string(1, static_cast<char>(code)) : "&#" + std::to_string(code) + ";";
  }
  return xml;
}

void print(const XmlElement& element, std::string& xml) {
  xml += "<" + element.name;
  for (const auto& [key, value] : element.attributes) xml += " " + key + "=\"" + escaped(value) + "\"";
  if (element.text.empty() && element.children.empty()) {
    xml += "/>";
    return;
  }
  xml += ">" + escaped(element.text);
  for (const XmlElement& child : element.children) print(child, xml);
  xml += "</" + element.name + ">";
}

/// With these attributes first, in place of any of the same names.
XmlElement with_attributes(XmlElement element, const char* name, const Attributes& own) {
  std::erase_if(element.attributes, [&](const auto& entry) { return !value_of(own, entry.first).empty(); });
  element.attributes.insert(element.attributes.begin(), own.begin(), own.end());
  element.name = name;
  return element;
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

XmlElement pixels_of(const Stack& stack, const Header& header) {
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

  const OmeNotes& notes = header.metadata.stack.of_ome;
  XmlElement element{.name = "Pixels", .attributes = std::move(pixels)};
  for (Index c = 0; c < channels; ++c)
    element.children.push_back(with_attributes(
        c < std::ssize(notes.channels) ? notes.channels[c] : XmlElement(), "Channel",
        {{"ID", "Channel:0:" + std::to_string(c)}, {"SamplesPerPixel", std::to_string(samples)}}));
  element.children.push_back(
      {.name = "TiffData",
       .attributes = {{"IFD", "0"}, {"PlaneCount", std::to_string(sample_count(stack.shape))}}});
  element.children.insert(element.children.end(), notes.planes.begin(), notes.planes.end());
  return element;
}

}  // namespace

std::string describe_ome(const Stack& stack, const Header& header) {
  const OmeNotes& notes = header.metadata.stack.of_ome;
  XmlElement image = with_attributes(notes.image, "Image", {{"ID", "Image:0"}});
  image.children.push_back(pixels_of(stack, header));
  const std::string schema =
      notes.schema.empty() ? "http://www.openmicroscopy.org/Schemas/OME/2016-06" : notes.schema;
  XmlElement root{
      .name = "OME", .attributes = {{"xmlns", schema}, {"Creator", "proxlens"}}, .children = notes.context};
  root.children.push_back(std::move(image));
  std::string xml = R"(<?xml version="1.0" encoding="UTF-8"?>)";
  print(root, xml);
  return xml;
}

}  // namespace proxlens::io
