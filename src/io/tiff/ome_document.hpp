#pragma once

/// OME-XML as a tree, less the parts that are never used or kept.

#include "io/metadata/metadata.hpp"

namespace proxlens::io {

struct OmeDocument {
  /// Names have no prefix.
  XmlElement root;
  /// The root's namespace.
  std::string schema;
};

/// Empty if the text is not OME's. Throws `Error` if it is, but is not plain, well-formed XML.
std::optional<OmeDocument> parse_ome_document(std::string_view text);

/// The first child of that name; null if there is none.
const XmlElement* child_of(const XmlElement& parent, std::string_view name);

}  // namespace proxlens::io
