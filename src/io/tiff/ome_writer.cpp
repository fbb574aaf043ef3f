#include <bit>

#include "io/ome/document.hpp"
#include "io/text.hpp"
#include "io/tiff/stack.hpp"

namespace proxlens::io {
namespace {

using pugi::xml_node;

xml_node child_or_new(xml_node parent, const char* name) {
  return parent.child(name) ? parent.child(name) : parent.append_child(name);
}

/// The voxel size and the frame interval as OME attributes: the file's own, or converted from another
/// dialect.
Attributes calibration(const Header& header) {
  const StackMetadata& notes = header.metadata.stack;
  if (!notes.attributes.empty()) return notes.attributes;
  Attributes attributes;
  const std::vector<double>& spacing = header.layout.spacing;
  for (std::size_t i = 0; header.layout.spacing_in_microns && i < spacing.size(); ++i)
    attributes.emplace_back(std::string("PhysicalSize") + "XYZ"[i],
                            shortest(spacing[spacing.size() - 1 - i]));
  if (notes.frame_seconds > 0) attributes.emplace_back("TimeIncrement", shortest(notes.frame_seconds));
  return attributes;
}

Attributes attributes_of_pixels(const Stack& stack, const Header& header, Index samples,
                                std::string_view schema) {
  const std::vector<Index>& shape = header.layout.shape;
  const std::size_t y = stack.shape.size();
  std::string order = "XY";
  for (const char axis : upper_case({stack.axes.rbegin(), stack.axes.rend()}) + "CZT")
    if (!contains(order, axis)) order += axis;
  const SampleType type = header.layout.type;
  Attributes pixels{{"ID", "Pixels:0"},
                    {"DimensionOrder", order},
                    {"Type", type == SampleType::float32   ? "float"
                             : type == SampleType::float64 ? "double"
                                                           : name_of(type)},
                    {"SizeX", std::to_string(shape[y + 1])},
                    {"SizeY", std::to_string(shape[y])},
                    {"SizeC", std::to_string(length_of(stack, 'c') * samples)},
                    {"SizeZ", std::to_string(length_of(stack, 'z'))},
                    {"SizeT", std::to_string(length_of(stack, 't'))}};
  if (schema >= "2013") {
    pixels.emplace_back("Interleaved", samples > 1 ? "true" : "false");
    if (const double white = header.metadata.white; white >= 1 && white < white_of(type))
      pixels.emplace_back("SignificantBits",
                          std::to_string(std::bit_width(static_cast<std::uint64_t>(white))));
  }
  for (auto& entry : calibration(header)) pixels.push_back(std::move(entry));
  return pixels;
}

void describe_pixels(xml_node pixels, const Stack& stack, const Header& header) {
  const std::vector<Index>& shape = header.layout.shape;
  const Index samples = shape.size() > stack.shape.size() + 2 ? shape.back() : 1;
  const Attributes attributes =
      attributes_of_pixels(stack, header, samples, schema_date(pixels.root().first_child()));
  // Under other axes than the input's, its planes' times and places are those of no plane.
  const bool same_planes = std::ranges::all_of(std::array{"SizeC", "SizeZ", "SizeT"}, [&](const char* key) {
    return pixels.attribute(key).value() == value_of(attributes, key);
  });
  pixels.remove_attributes();
  for (const auto& [key, value] : attributes) set_attribute(pixels, key.c_str(), value);

  const Index channels = length_of(stack, 'c');
  Index kept = 0;
  remove_children_if(
      pixels, [&](xml_node child) { return is_named(child, "Channel") ? kept++ >= channels : !same_planes; });
  xml_node data = pixels.child("Plane") ? pixels.insert_child_before("TiffData", pixels.child("Plane"))
                                        : pixels.append_child("TiffData");
  set_attribute(data, "IFD", "0");
  set_attribute(data, "PlaneCount", std::to_string(sample_count(stack.shape)));
  for (; kept < channels; ++kept) pixels.insert_child_before("Channel", data);
  Index c = 0;
  for (const xml_node channel : pixels.children("Channel")) {
    set_attribute(channel, "ID", "Channel:0:" + std::to_string(c++));
    set_attribute(channel, "SamplesPerPixel", std::to_string(samples));
  }
}

}  // namespace

std::string describe_ome(const Stack& stack, const Header& header) {
  pugi::xml_document document;
  load_ome(header.metadata.stack.ome_xml, document);
  xml_node root = child_or_new(document, "OME");
  const std::string schema =
      std::string(kOmeSchemas) + std::string(schema_date(root).empty() ? "2016-06" : schema_date(root));
  root.remove_attributes();
  set_attribute(root, "xmlns", schema);
  if (schema_date(root) >= "2011") set_attribute(root, "Creator", "proxlens");
  const xml_node image = child_or_new(root, "Image");
  set_attribute(image, "ID", "Image:0");
  describe_pixels(child_or_new(image, "Pixels"), stack, header);
  return to_text(document);
}

}  // namespace proxlens::io
