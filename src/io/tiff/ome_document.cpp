#include "io/tiff/ome_document.hpp"

#include <expat.h>

#include "io/text.hpp"

namespace proxlens::io {
namespace {

constexpr std::size_t kDeepest = 64;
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
  constexpr std::array kNames{"StructuredAnnotations",
                              "AnnotationRef",
                              "ROI",
                              "ROIRef",
                              "Folder",
                              "Plate",
                              "Screen",
                              "Project",
                              "Dataset",
                              "BinData",
                              "MetadataOnly",
                              "MicrobeamManipulation",
                              "MicrobeamManipulationRef"};
  return !is_ome_name(name) || std::ranges::count(kNames, name) > 0;
}

class TreeBuilder {
 public:
  /// A null `encoding` leaves it to the text.
  TreeBuilder(std::string_view xml, const char* encoding)
      : parser_(XML_ParserCreate(encoding), XML_ParserFree) {
    if (!parser_) throw std::bad_alloc();
    XML_SetUserData(parser_.get(), this);
    XML_SetElementHandler(
        parser_.get(),
        [](void* self, const char* name, const char** pairs) {
          static_cast<TreeBuilder*>(self)->open(name, pairs);
        },
        [](void* self, const char*) { static_cast<TreeBuilder*>(self)->close(); });
    XML_SetCharacterDataHandler(parser_.get(), [](void* self, const char* text, int length) {
      if (XmlElement* element = static_cast<TreeBuilder*>(self)->path_.back())
        element->text.append(text, length);
    });
    // OME has no entities, and they can blow up a small file.
    XML_SetStartDoctypeDeclHandler(parser_.get(), [](void* self, const char*, const char*, const char*, int) {
      XML_StopParser(static_cast<TreeBuilder*>(self)->parser_.get(), XML_FALSE);
    });
    well_formed =
        XML_Parse(parser_.get(), xml.data(), static_cast<int>(xml.size()), XML_TRUE) == XML_STATUS_OK;
    if (too_deep_) too_large("its description is nested over 64 deep");
  }

  OmeDocument document;
  bool well_formed = false;

 private:
  void open(std::string_view qualified, const char** pairs) {
    const auto colon = qualified.find(':');
    const std::string_view name = qualified.substr(colon + 1);
    planes_ += name == "Plane";
    XmlElement* element = nullptr;
    if (path_.empty())
      element = &document.root;
    else if (path_.back() && !is_left_out(name) && (name != "Plane" || planes_ <= kMostPlanes))
      element = &path_.back()->children.emplace_back();
    path_.push_back(element);
    too_deep_ = too_deep_ || path_.size() > kDeepest;
    if (too_deep_) XML_StopParser(parser_.get(), XML_FALSE);
    if (!element) return;

    element->name = name;
    const std::string own_namespace =
        colon == qualified.npos ? "xmlns" : "xmlns:" + std::string(qualified.substr(0, colon));
    for (; *pairs; pairs += 2) {
      if (is_ome_name(pairs[0])) element->attributes.emplace_back(pairs[0], pairs[1]);
      if (path_.size() == 1 && pairs[0] == own_namespace) document.schema = pairs[1];
    }
  }

  void close() {
    if (XmlElement* element = path_.back()) element->text = std::string(trimmed(element->text));
    path_.pop_back();
  }

  std::unique_ptr<XML_ParserStruct, void (*)(XML_Parser)> parser_;
  /// The open elements; null for those that are left out. Only the last gains children, so none moves.
  std::vector<XmlElement*> path_;
  Index planes_ = 0;
  bool too_deep_ = false;
};

}  // namespace

std::optional<OmeDocument> parse_ome_document(std::string_view text) {
  constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
  text = trimmed(text.substr(text.starts_with(kByteOrderMark) ? kByteOrderMark.size() : 0));
  if (!text.starts_with('<') || (text.find("<OME") == text.npos && text.find(":OME") == text.npos))
    return std::nullopt;
  if (std::ssize(text) > kLongestText) too_large("its description is over 64 MiB");
  // Some programs declare UTF-8 and then write µ in Latin-1.
  for (const char* encoding : {static_cast<const char*>(nullptr), "ISO-8859-1"})
    if (TreeBuilder tree(text, encoding); tree.well_formed)
      return tree.document.root.name == "OME" ? std::optional(std::move(tree.document)) : std::nullopt;
  damaged("its OME description is not plain, well-formed XML");
}

const XmlElement* child_of(const XmlElement& parent, std::string_view name) {
  const auto found = std::ranges::find(parent.children, name, &XmlElement::name);
  return found == parent.children.end() ? nullptr : &*found;
}

}  // namespace proxlens::io
