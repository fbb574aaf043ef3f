#pragma once

/// OME-XML, through pugixml.

#include <pugixml.hpp>
#include <string>
#include <string_view>

namespace proxlens::io {

/// Each schema's namespace is this and a date, such as 2016-06.
constexpr std::string_view kOmeSchemas = "http://www.openmicroscopy.org/Schemas/OME/";

/// Loads all but the parts that are never used or kept. Names lose their prefixes, and units get OME's own
/// symbols. Returns whether the text is OME's, and throws `Error` if it is but is not plain, well-formed XML.
bool load_ome(std::string_view text, pugi::xml_document& document);

/// The date of the root's schema; empty if its namespace is not OME's.
std::string_view schema_date(pugi::xml_node root);

/// Serialises as UTF-8, the only form in which Bio-Formats takes a unit such as µm.
std::string to_text(const pugi::xml_document& document);

/// Gives an attribute a value, whether or not the element has it yet.
void set_attribute(pugi::xml_node element, const char* name, const std::string& value);

/// Removes the children for which `is_unwanted(child)` holds.
template <class Predicate>
void remove_children_if(pugi::xml_node parent, Predicate&& is_unwanted) {
  for (pugi::xml_node child = parent.first_child(), next; child; child = next) {
    next = child.next_sibling();
    if (is_unwanted(child)) parent.remove_child(child);
  }
}

template <class Predicate>
void remove_attributes_if(pugi::xml_node element, Predicate&& is_unwanted) {
  for (pugi::xml_attribute attribute = element.first_attribute(), next; attribute; attribute = next) {
    next = attribute.next_attribute();
    if (is_unwanted(attribute)) element.remove_attribute(attribute);
  }
}

inline bool is_named(pugi::xml_node element, std::string_view name) { return element.name() == name; }

}  // namespace proxlens::io
