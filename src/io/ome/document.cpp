#include "io/ome/document.hpp"

#include <sstream>

#include "io/bytes.hpp"
#include "io/text.hpp"
#include "io/units.hpp"

namespace proxlens::io {
namespace {

constexpr int kDeepest = 64;
/// Past this many, the times and places of single planes are not kept.
constexpr Index kMostPlanes = 1 << 16;

/// Whether a name has the form of OME's own, and so is safe to write again.
bool is_ome_name(std::string_view name) {
  const auto capital = [](char letter) { return letter >= 'A' && letter <= 'Z'; };
  const auto plain = [&](char letter) { return capital(letter) || (letter >= 'a' && letter <= 'z'); };
  return !name.empty() && capital(name[0]) && std::ranges::all_of(name, plain);
}

/// Annotations, regions and plates can be far larger than the rest, and speak of pixels that will change or
/// of images that will not be there.
bool is_left_out(std::string_view name) {
  constexpr std::string_view kNames =
      "StructuredAnnotations AnnotationRef ROI ROIRef Folder Plate Screen Project Dataset BinData "
      "MetadataOnly MicrobeamManipulation MicrobeamManipulationRef";
  return !is_ome_name(name) || is_one_of(name, kNames);
}

std::string_view local_name(std::string_view name) { return name.substr(name.find(':') + 1); }

void prune(pugi::xml_node element, Index& planes) {
  element.set_name(std::string(local_name(element.name())).c_str());
  remove_attributes_if(element, [](pugi::xml_attribute attribute) { return !is_ome_name(attribute.name()); });
  for (pugi::xml_attribute attribute : element.attributes())
    if (std::string_view(attribute.name()).ends_with("Unit"))
      attribute.set_value(std::string(ome_symbol(attribute.value())).c_str());
  remove_children_if(element, [&](pugi::xml_node child) {
    if (child.type() != pugi::node_element) return false;
    const std::string_view name = local_name(child.name());
    if (is_left_out(name) || (name == "Plane" && ++planes > kMostPlanes)) return true;
    prune(child, planes);
    return false;
  });
}

struct DepthCheck : pugi::xml_tree_walker {
  bool for_each(pugi::xml_node& node) override {
    return depth() < kDeepest || node.type() != pugi::node_element;
  }
};

}  // namespace

bool load_ome(std::string_view text, pugi::xml_document& document) {
  constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
  text = trimmed(text.substr(text.starts_with(kByteOrderMark) ? kByteOrderMark.size() : 0));
  if (!text.starts_with('<') || (!contains(text, "<OME") && !contains(text, ":OME"))) return false;
  if (std::ssize(text) > kLongestText) too_large("its description is over 64 MiB");
  // Some programs declare UTF-8 and then write µ in Latin-1.
  const auto encoding = transcode(text, "UTF-8") ? pugi::encoding_utf8 : pugi::encoding_latin1;
  const bool well_formed =
      document.load_buffer(text.data(), text.size(),
                           pugi::parse_default | pugi::parse_doctype | pugi::parse_trim_pcdata, encoding);
  if (DepthCheck check; !document.traverse(check)) too_large("its description is nested over 64 deep");
  if (!well_formed || document.first_child().type() == pugi::node_doctype)
    damaged("its OME description is not plain, well-formed XML");

  pugi::xml_node root = document.document_element();
  const std::string name = root.name();
  if (local_name(name) != "OME") return false;
  const auto colon = name.find(':');
  const std::string schema =
      root.attribute((colon == name.npos ? "xmlns" : "xmlns:" + name.substr(0, colon)).c_str()).value();
  Index planes = 0;
  prune(root, planes);
  root.prepend_attribute("xmlns") = schema.c_str();
  return true;
}

std::string_view schema_date(pugi::xml_node root) {
  const std::string_view schema = root.attribute("xmlns").value();
  return schema.starts_with(kOmeSchemas) ? schema.substr(kOmeSchemas.size()) : "";
}

std::string to_text(const pugi::xml_document& document) {
  std::ostringstream text;
  text << R"(<?xml version="1.0" encoding="UTF-8"?>)";
  document.document_element().print(text, "", pugi::format_raw, pugi::encoding_utf8);
  return text.str();
}

void set_attribute(pugi::xml_node element, const char* name, const std::string& value) {
  (element.attribute(name) ? element.attribute(name) : element.append_attribute(name))
      .set_value(value.c_str());
}

}  // namespace proxlens::io
