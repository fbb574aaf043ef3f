/// From OME's description to a stack. Only the first image that has planes in the file counts.

#include <set>

#include "io/text.hpp"
#include "io/tiff/ome_document.hpp"
#include "io/tiff/stack.hpp"
#include "io/tiff/units.hpp"

namespace proxlens::io {
namespace {

/// A run of planes, and the file that holds it.
struct TiffData {
  Index page = 0;
  /// Negative for all the pages that there are.
  Index count = 0;
  /// Along c, z and t.
  std::array<Index, 3> first{};
  std::string_view uuid;

  /// `own` is this file's UUID, if it has one.
  bool is_elsewhere(std::string_view own) const { return !own.empty() && !uuid.empty() && uuid != own; }
};

/// A count or an index: negative if it is neither.
Index whole_number(const Attributes& attributes, std::string_view key, std::string_view otherwise) {
  return parse<Index>(trimmed(value_of(attributes, key, otherwise))).value_or(-1);
}

std::vector<TiffData> runs_of(const XmlElement& pixels) {
  std::vector<TiffData> runs;
  for (const XmlElement& element : pixels.children) {
    if (element.name != "TiffData") continue;
    const Attributes& attributes = element.attributes;
    const auto index = [&](const char* key) { return whole_number(attributes, key, "0"); };
    const char* usual_count = value_of(attributes, "IFD").empty() ? "-1" : "1";
    const XmlElement* uuid = child_of(element, "UUID");
    runs.push_back(
        {.page = index("IFD"),
         .count = whole_number(attributes, "PlaneCount", value_of(attributes, "NumPlanes", usual_count)),
         .first = {index("FirstC"), index("FirstZ"), index("FirstT")},
         .uuid = uuid ? std::string_view(uuid->text) : ""});
  }
  if (runs.empty()) runs.push_back({.count = -1});
  return runs;
}

std::vector<const XmlElement*> images_here(const XmlElement& root, std::string_view uuid) {
  std::vector<const XmlElement*> images;
  for (const XmlElement& image : root.children) {
    const XmlElement* pixels = image.name == "Image" ? child_of(image, "Pixels") : nullptr;
    const auto elsewhere = [&](const TiffData& run) { return run.is_elsewhere(uuid); };
    if (pixels && !std::ranges::all_of(runs_of(*pixels), elsewhere)) images.push_back(&image);
  }
  return images;
}

Stack stack_of(const Attributes& pixels, Index samples) {
  const std::string order = lower_case(std::string(value_of(pixels, "DimensionOrder", "XYCZT")));
  if (order.size() != 5 || !std::is_permutation(order.begin() + 2, order.end(), "czt"))
    damaged("OME's order of axes is unknown");
  Stack stack{.axes = {order.rbegin(), order.rbegin() + 3}, .spacing_in_microns = true};
  for (const char axis : stack.axes) {
    const Index length = whole_number(pixels, axis == 'c' ? "SizeC" : axis == 'z' ? "SizeZ" : "SizeT", "1");
    if (length < 1) damaged("one of OME's sizes is not a count");
    stack.shape.push_back(axis == 'c' && length % samples == 0 ? length / samples : length);
  }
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

/// Fills `stack.pages`. Of a set that spans files, this file's planes are a stack by themselves, and the
/// channels that they hold are returned.
std::optional<std::set<Index>> place_planes(const std::vector<TiffData>& runs, std::string_view uuid,
                                            Index pages, Stack& stack) {
  const std::vector<Index> strides = packed_strides(stack.shape);
  const Index planes = checked_count(stack.shape);
  std::map<Index, Index> page_of_plane;
  bool spans_files = false;
  Index placed = 0;
  for (const TiffData& run : runs) {
    if (run.is_elsewhere(uuid)) {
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
  if (!spans_files) return std::nullopt;
  return present[stack.axes.find('c')];
}

/// What is written again must suit the schema that it is written under, and since 2010 all have the Pixels
/// that we write.
bool is_recent(std::string_view schema) {
  constexpr std::string_view kStem = "http://www.openmicroscopy.org/Schemas/OME/";
  return schema.starts_with(kStem) && schema.substr(kStem.size()) >= "2010";
}

OmeNotes notes_of(const OmeDocument& document, const XmlElement& image,
                  const std::optional<std::set<Index>>& channels_here) {
  OmeNotes notes;
  const bool whole = is_recent(document.schema);
  Index channel = 0;
  for (const XmlElement& element : child_of(image, "Pixels")->children) {
    if (element.name == "Plane" && whole && !channels_here) notes.planes.push_back(element);
    if (element.name != "Channel") continue;
    if (!channels_here || channels_here->contains(channel))
      notes.channels.push_back(whole ? element
                                     : XmlElement{.name = element.name, .attributes = element.attributes});
    ++channel;
  }
  if (!whole) return notes;
  notes.schema = document.schema;
  for (const XmlElement& element : document.root.children)
    if (element.name != "Image") notes.context.push_back(element);
  notes.image.attributes = image.attributes;
  for (auto element = image.children.begin(); element->name != "Pixels"; ++element)
    notes.image.children.push_back(*element);
  return notes;
}

/// The document that a file of pixels alone refers to.
std::optional<OmeDocument> companion_of(const XmlElement& reference, const Pages& pages, Warnings& warnings) {
  const std::string name(value_of(reference.attributes, "MetadataFile"));
  try {
    if (auto document = parse_ome_document(pages.read_companion(name))) return document;
    throw Error("it is not OME-XML");
  } catch (const Error& fault) {
    warnings.push_back("its axes are in the companion file " + one_line(name) + ", which cannot be read (" +
                       fault.what() + "), so its pages are taken for z");
    return std::nullopt;
  }
}

}  // namespace

std::optional<Stack> parse_ome(std::string_view description, const Pages& pages, Warnings& warnings) {
  std::optional<OmeDocument> document = parse_ome_document(description);
  if (!document) return std::nullopt;
  const std::string uuid(value_of(document->root.attributes, "UUID"));
  if (const XmlElement* reference = child_of(document->root, "BinaryOnly"))
    document = companion_of(*reference, pages, warnings);
  if (!document) return std::nullopt;

  const std::vector<const XmlElement*> images = images_here(document->root, uuid);
  const XmlElement* pixels = images.empty() ? nullptr : child_of(*images[0], "Pixels");
  const std::vector<TiffData> runs = pixels ? runs_of(*pixels) : std::vector<TiffData>();
  const auto in_another_file = [&](const TiffData& run) { return run.uuid != runs[0].uuid; };
  if (!pixels || (uuid.empty() && std::ranges::any_of(runs, in_another_file))) {
    warnings.emplace_back(
        "its OME description does not say which planes are in this file, so its pages are taken for z");
    return std::nullopt;
  }

  Stack stack = stack_of(pixels->attributes, pages.samples);
  const auto channels_here = place_planes(runs, uuid, pages.count, stack);
  stack.notes.of_ome = notes_of(*document, *images[0], channels_here);
  if (channels_here)
    warnings.emplace_back("it is one file of an OME set, and only its own planes are restored");
  if (images.size() > 1)
    warnings.push_back(further_images(static_cast<int>(images.size()) - 1, "another series or position"));
  return stack;
}

}  // namespace proxlens::io
