/// Makes one image of a TIFF's pages.

#include <cmath>
#include <filesystem>

#include "io/formats.hpp"
#include "io/metadata/packets.hpp"
#include "io/text.hpp"
#include "io/tiff/pages.hpp"
#include "io/tiff/stack.hpp"

namespace proxlens::io {
namespace {

/// The description of a TIFF, or all of any other file. A description names it, so it must lie in the folder.
std::string read_companion(const std::filesystem::path& folder, const std::string& name) {
  const std::filesystem::path path = folder / name;
  std::error_code ignored;
  if (name.find('/') != name.npos || !std::filesystem::is_regular_file(path, ignored))
    throw Error("it is not in the same folder");
  const auto file = File::open(path, 0);
  if (const std::string order = file->head(2); order == "II" || order == "MM") {
    const std::string description = TagDirectory(*file).bytes(kDescription);
    return description.substr(0, description.find('\0'));
  }
  if (file->size() > kLongestText) too_large("it is over 64 MiB");
  return file->head(kLongestText);
}

/// A maker whose own tags or words say what the pages are, in a form that is not read; or null.
const char* unread_dialect(const TagDirectory& tags, std::string_view description) {
  constexpr int kLsm = 34412, kFluoView = 34361, kMicroManager = 51123;
  if (tags.has(kLsm)) return "Zeiss LSM";
  if (tags.has(kFluoView)) return "Olympus FluoView";
  if (tags.has(kMicroManager)) return "Micro-Manager";
  if (description.starts_with("state.") || tags.bytes(kSoftware).starts_with("SI.")) return "ScanImage";
  if (description.starts_with("<MetaData>")) return "MetaSeries";
  return nullptr;
}

void read_packets(const TagDirectory& tags, Metadata& metadata) {
  metadata.icc = tags.bytes(kIccProfile);
  metadata.xmp = tags.bytes(kXmp);
  metadata.iptc = tags.has(kIptc) ? tags.bytes(kIptc) : iptc_in_resources(tags.bytes(kPhotoshopResources));
}

class TiffDecoder : public Decoder {
 public:
  TiffDecoder(const std::shared_ptr<File>& file, const std::string& folder, Index memory)
      : tiff_(file, memory), reader_(tiff_, memory) {
    const std::string description = tiff_.field<const char*>(TIFFTAG_IMAGEDESCRIPTION, "");
    if (std::ssize(description) > kLongestText) too_large("its description is over 64 MiB");
    const TagDirectory tags(*file);
    read_exif(*file, header.metadata);
    read_packets(tags, header.metadata);

    list_pages(memory);
    std::optional<Stack> stack = find_stack(tags, description, folder);
    if (stack)
      adopt(*stack);
    else if (pages_.size() > 1)
      header.layout = {{std::ssize(pages_)}, "z"};
    if (header.metadata.stack.dialect == StackNotes::imagej) keep_imagej_tables(tags);
    add_page_axes(stack ? stack->page_axes : "yx");
  }

  void read(const Region& region, char* out) override {
    const auto part = [&](const std::vector<Index>& values, Index missing) {
      std::vector<Index> within(values.begin() + std::ssize(stack_shape_), values.end());
      within.resize(3, missing);
      return within;
    };
    const Region box{part(region.start, 0), part(region.shape, 1)};
    Region planes = region;
    planes.start.resize(stack_shape_.size());
    planes.shape.resize(stack_shape_.size());
    const auto read_run = [&](Index first, Index count) {
      for (Index plane = first; plane < first + count; ++plane) {
        reader_.read(pages_[plane_bytes_ ? 0 : plane], plane * plane_bytes_, box, out);
        out += sample_count(box.shape) * bytes_of(header.layout.type);
      }
    };
    if (stack_shape_.empty())
      read_run(0, 1);
    else
      for_each_run(planes, stack_shape_, read_run);
  }

 private:
  Warnings& warnings() { return header.metadata.warnings; }

  /// Also checks those that are like the first at full size.
  void list_pages(Index memory) {
    bool any_full_size = false;
    Index absent = 0;
    for (;; tiff_.check(TIFFReadDirectory(tiff_.get()))) {
      const Page& page = pages_.emplace_back(tiff_);
      if (pages_.size() == 1 || (!any_full_size && !page.preview)) first_ = page.kind;
      any_full_size = any_full_size || !page.preview;
      if (page.kind == first_) absent += check_page(tiff_, page, memory);
      if (TIFFLastDirectory(tiff_.get())) break;
    }
    if (absent > 0)
      warnings().push_back("it leaves out " + std::to_string(absent) +
                           " of its tiles or strips, which are read as zeros");
    if (any_full_size) return;
    if (TagDirectory(tiff_.file(), pages_.back().directory).has(TIFFTAG_SUBIFD))
      unsupported("its pages are only previews");
    for (Page& page : pages_) page.preview = false;
  }

  std::optional<Stack> find_stack(const TagDirectory& tags, const std::string& description,
                                  const std::string& folder) {
    Pages facts{.count = std::ssize(pages_),
                .samples = first_.samples,
                .resolution = header.metadata.resolution,
                .height = first_.height,
                .width = first_.width,
                .planar = pages_[0].planes > 1,
                .read_companion = [&](const std::string& name) { return read_companion(folder, name); }};
    if (auto stack = parse_ome(description, facts, warnings())) return stack;
    keep_pages_like_the_first();
    facts.count = std::ssize(pages_);
    if (auto stack = parse_imagej(description, facts, warnings())) return stack;
    if (auto stack = pages_.size() == 1 ? parse_metamorph(tags) : std::nullopt) {
      if (stack->shape[0] > 1 && pages_[0].compression != COMPRESSION_NONE)
        unsupported("a compressed MetaMorph stack; convert it to OME-TIFF with Bio-Formats");
      return stack;
    }
    if (auto stack = parse_shaped(description, facts, warnings())) return stack;
    if (const char* dialect = unread_dialect(tags, description); dialect && pages_.size() > 1)
      warnings().push_back(
          std::string("its ") + dialect +
          " description is not read, so its pages are taken for z; if they are not, convert it to "
          "OME-TIFF with Bio-Formats");
    return std::nullopt;
  }

  void keep_pages_like_the_first() {
    std::erase_if(pages_, [](const Page& page) { return page.preview; });
    const auto others = std::erase_if(pages_, [&](const Page& page) { return page.kind != first_; });
    if (others > 0)
      warnings().push_back(further_images(static_cast<int>(others), "a page of another size or type"));
  }

  void adopt(Stack& stack) {
    if (!stack.pages.empty()) {
      std::vector<Page> ordered;
      for (const Index page : stack.pages) {
        if (pages_[page].kind != first_) damaged("OME's planes differ in size or type");
        ordered.push_back(pages_[page]);
      }
      pages_ = std::move(ordered);
    }
    if (const Index planes = checked_count(stack.shape); planes > std::ssize(pages_)) expect_unlisted(planes);

    Layout& layout = header.layout;
    for (std::size_t axis = 0; axis < stack.shape.size(); ++axis) {
      if (stack.shape[axis] == 1) continue;
      layout.shape.push_back(stack.shape[axis]);
      layout.axes += stack.axes[axis];
    }
    layout.spacing.assign(stack.spacing.begin() + (length_of(stack, 'z') == 1), stack.spacing.end());
    if (!std::all_of(layout.spacing.begin(), layout.spacing.end(),
                     [](double size) { return std::isnormal(size); }))
      layout.spacing.clear();
    layout.spacing_in_microns = stack.spacing_in_microns && !layout.spacing.empty();
    layout.optics = optics_of(stack.notes.of_ome);
    header.metadata.stack = std::move(stack.notes);
  }

  /// ImageJ, MetaMorph and tifffile may list only the first of the planes, which then follow one another.
  void expect_unlisted(Index planes) {
    const Page& page = pages_[0];
    if (pages_.size() > 1 || page.compression != COMPRESSION_NONE || page.tiled) truncated();
    tiff_.turn_to(page.directory);
    checked_count({planes, first_.height, first_.width, first_.samples});
    plane_bytes_ = first_.height * page.row_bytes() * page.planes;
    tiff_.file().require(static_cast<Index>(TIFFGetStrileOffset(tiff_.get(), 0)), planes * plane_bytes_);
  }

  /// To ImageJ, a palette or min-is-white is only a way to show the values.
  void keep_imagej_tables(const TagDirectory& tags) {
    header.metadata.stack.of_imagej = read_imagej_notes(tags);
    if (first_.photometric != PHOTOMETRIC_PALETTE && first_.photometric != PHOTOMETRIC_MINISWHITE) return;
    first_.photometric = PHOTOMETRIC_MINISBLACK;
    for (Page& page : pages_) page.kind = first_;
  }

  void add_page_axes(const std::string& letters) {
    Layout& layout = header.layout;
    stack_shape_ = layout.shape;
    layout.type = io::decoded_type(first_);
    layout.shape.insert(layout.shape.end(), {first_.height, first_.width});
    layout.axes += letters;
    if (decoded_samples(first_) > 1) {
      layout.shape.push_back(decoded_samples(first_));
      layout.axes += layout.axes.find('c') == layout.axes.npos ? 'c' : 's';
    }
    checked_count(layout.shape);
    if (letters != "yx") header.metadata.orientation = 1;
    header.alpha = pages_[0].alpha;
    header.metadata.premultiplied = pages_[0].premultiplied;
  }

  TiffHandle tiff_;
  PageReader reader_;
  PageKind first_;
  /// One for each plane, unless `plane_bytes_` is set.
  std::vector<Page> pages_;
  Index plane_bytes_ = 0;
  std::vector<Index> stack_shape_;
};

}  // namespace

Decoder* proxlens_read_tiff(const std::shared_ptr<File>& file, const std::string& folder, Index memory) {
  return new TiffDecoder(file, folder, memory);
}

}  // namespace proxlens::io
