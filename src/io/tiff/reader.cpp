/// Makes one image of a TIFF's pages.

#include <cmath>
#include <filesystem>

#include "io/codecs.hpp"
#include "io/metadata/packets.hpp"
#include "io/ome/optics.hpp"
#include "io/text.hpp"
#include "io/tiff/pages.hpp"
#include "io/tiff/stack.hpp"

namespace proxlens::io {
namespace {

/// The description of a TIFF, or all of any other file. The name is untrusted, so it must lie in the folder.
std::string read_companion(const std::filesystem::path& folder, const std::string& name) {
  const std::filesystem::path path = folder / name;
  std::error_code ignored;
  if (contains(name, '/') || !std::filesystem::is_regular_file(path, ignored))
    throw Error("it is not in the same folder");
  const auto file = File::open(path, 0);
  if (const std::string order = file->head(2); order == "II" || order == "MM") {
    const std::string description = TagDirectory(*file).bytes(kDescription);
    return description.substr(0, description.find('\0'));
  }
  if (file->size() > kLongestText) too_large("it is over 64 MiB");
  return file->head(kLongestText);
}

void read_packets(const TagDirectory& tags, Metadata& metadata) {
  metadata.icc = tags.bytes(kIccProfile);
  metadata.xmp = tags.bytes(kXmp);
  metadata.iptc = tags.has(kIptc) ? tags.bytes(kIptc) : iptc_in_resources(tags.bytes(kPhotoshopResources));
  metadata.read_history(tags.bytes(kSoftware));
}

void read_georeference(const TagDirectory& tags, Metadata& metadata) {
  // GeoTIFF's scale, tie points, transformation and keys, GDAL's metadata, and rational polynomial
  // coefficients.
  for (const int tag : {33550, 33922, 34264, 34735, 34736, 34737, 42112, 50844})
    if (auto field = tags.field(tag); field && metadata.orientation == 1)
      metadata.georeference[tag] = std::move(*field);
  if (const auto value = parse<double>(trimmed(tags.bytes(kNoData), {" +\0", 3})))
    metadata.no_data = static_cast<float>(*value);
}

DisplayTable read_display_table(const TagDirectory& page) {
  DisplayTable table{.inverted = page.has(kPhotometric) && page.number(kPhotometric) == 0};
  if (auto map = page.field(kColourMap, 6 << 16); map && map->type == Field::uint16)
    table.colour_map = std::move(map);
  return table;
}

/// To ImageJ and OME, a palette or min-is-white is only a way to show the values.
PageKind as_stored(PageKind kind) {
  if (kind.photometric == PHOTOMETRIC_PALETTE || kind.photometric == PHOTOMETRIC_MINISWHITE)
    kind.photometric = PHOTOMETRIC_MINISBLACK;
  return kind;
}

class TiffDecoder : public Decoder {
 public:
  explicit TiffDecoder(const OpenRequest& opening)
      : tiff_(opening.file, opening.options.memory), reader_(tiff_, opening.options.memory) {
    const std::string description = tiff_.field<const char*>(TIFFTAG_IMAGEDESCRIPTION, "");
    if (std::ssize(description) > kLongestText) too_large("its description is over 64 MiB");
    const TagDirectory tags(*opening.file);
    read_exif(*opening.file, header.metadata);
    read_packets(tags, header.metadata);
    read_georeference(tags, header.metadata);

    list_pages();
    std::optional<Stack> stack = find_stack(tags, description, opening);
    if (stack && !stack->pages.empty()) take_pages(stack->pages);
    check_pages(opening.options.memory);
    if (stack)
      adopt(*stack);
    else if (pages_.size() > 1)
      header.layout = {{std::ssize(pages_)}, "z"};
    if (header.metadata.stack.dialect == StackMetadata::imagej)
      header.metadata.stack.imagej_notes = read_imagej_notes(tags);
    if (header.metadata.stack.dialect != StackMetadata::none) keep_display_tables();
    add_page_axes(stack ? stack->page_axes : "yx");
    state_white(stack ? stack->significant_bits : 0);
    header.extras = extras_of(stack);
  }

  void read(const Region& region, char* out) override {
    const auto part = [&](const std::vector<Index>& values, Index missing) {
      std::vector<Index> within(values.begin() + std::ssize(stack_shape_), values.end());
      within.resize(3, missing);
      return within;
    };
    Region box{part(region.start, 0), part(region.shape, 1)};
    Region planes = region;
    planes.start.resize(stack_shape_.size());
    planes.shape.resize(stack_shape_.size());
    const auto read_run = [&](Index first, Index count) {
      for (Index plane = first; plane < first + count; ++plane) {
        if (split_ > 1) box.start[2] = plane % split_;
        if (mask_)
          read_with_mask(box, out);
        else
          reader_.read(pages_[plane_bytes_ ? 0 : plane / split_], plane * plane_bytes_, box, out);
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

  /// The mask is a last sample.
  void read_with_mask(const Region& box, char* out) {
    const Index pixels = box.shape[0] * box.shape[1];
    std::vector<char> samples(pixels);
    for (Index s = 0; s < box.shape[2]; ++s) {
      const Index sample = box.start[2] + s;
      const bool is_mask = sample == first_.samples;
      reader_.read(is_mask ? *mask_ : pages_[0], 0,
                   {{box.start[0], box.start[1], is_mask ? 0 : sample}, {box.shape[0], box.shape[1], 1}},
                   samples.data());
      copy_strided(samples.data(), 1, pixels, 1, out + s, box.shape[2]);
    }
  }

  void list_pages() {
    bool any_full_size = false;
    for (;; tiff_.check(TIFFReadDirectory(tiff_.get()))) {
      const Page& page = pages_.emplace_back(tiff_);
      if (pages_.size() == 1 || (!any_full_size && !page.preview)) first_ = page.kind;
      any_full_size = any_full_size || !page.preview;
      if (TIFFLastDirectory(tiff_.get())) break;
    }
    if (any_full_size) return;
    if (TagDirectory(tiff_.file(), pages_.back().directory).has(TIFFTAG_SUBIFD))
      unsupported(
          "its pages are only previews, and its picture lies in a sub-directory; save it as a plain TIFF");
    for (Page& page : pages_) page.preview = false;
  }

  void check_pages(Index memory) {
    Index absent = 0;
    for (const Page& page : pages_) {
      tiff_.seek_to(page.directory);
      absent += check_page(tiff_, page, memory);
    }
    if (mask_) {
      tiff_.seek_to(mask_->directory);
      check_page(tiff_, *mask_, memory);
    }
    if (absent > 0)
      warnings().push_back("it leaves out " + std::to_string(absent) +
                           " of its tiles or strips, which are read as " +
                           (header.metadata.no_data ? "missing" : "zeros"));
    reader_.fill = header.metadata.no_data;
  }

  std::optional<Stack> find_stack(const TagDirectory& tags, const std::string& description,
                                  const OpenRequest& opening) {
    const auto samples_in = [&](Index page) {
      return pages_[std::clamp<Index>(page, 0, std::ssize(pages_) - 1)].kind.samples;
    };
    Pages facts{.count = std::ssize(pages_),
                .samples = first_.samples,
                .resolution = header.metadata.resolution,
                .height = first_.height,
                .width = first_.width,
                .planar = pages_[0].planes > 1,
                .read_companion = std::bind_front(read_companion, opening.path.parent_path()),
                .file_name = opening.path.filename(),
                .series = opening.options.series,
                .samples_in = samples_in,
                .tags_of = [&](Index page) { return TagDirectory(tiff_.file(), pages_[page].directory); },
                .axes_are_given = opening.options.axes_are_given};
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
    return parse_acquisition(facts, warnings());
  }

  /// TIFF's transparency mask, which GDAL writes where JPEG leaves no room for alpha.
  void take_mask() {
    const PageKind mask{.width = first_.width, .height = first_.height, .photometric = PHOTOMETRIC_MASK};
    if (pages_.size() != 2 || pages_[1].kind != mask || pages_[0].alpha > 0 || first_.bits != 8 ||
        first_.sample_format != SAMPLEFORMAT_UINT || first_.photometric == PHOTOMETRIC_PALETTE)
      return;
    mask_ = pages_.back();
    pages_.pop_back();
  }

  void keep_pages_like_the_first() {
    std::erase_if(pages_, [](const Page& page) { return page.preview; });
    take_mask();
    const auto others = std::erase_if(pages_, [&](const Page& page) { return page.kind != first_; });
    if (others > 0)
      warnings().push_back(further_images(static_cast<int>(others), "a page of another size or type"));
  }

  /// Selects the pages that OME's description names, in its order. Each channel may be shown in a way of its
  /// own.
  void take_pages(const std::vector<Index>& numbers) {
    first_ = as_stored(pages_[numbers[0]].kind);
    std::vector<Page> ordered;
    for (const Index number : numbers) {
      if (as_stored(pages_[number].kind) != first_) damaged("OME's planes differ in size or type");
      ordered.push_back(pages_[number]);
    }
    pages_ = std::move(ordered);
  }

  void adopt(Stack& stack) {
    if (const Index planes = checked_count(stack.shape); planes > std::ssize(pages_)) expect_unlisted(planes);

    if (stack.splits_samples) {
      split_ = first_.samples;
      stack.axes += 'c';
      stack.shape.push_back(split_);
    }

    Layout& layout = header.layout;
    for (std::size_t axis = 0; axis < stack.shape.size(); ++axis) {
      if (stack.shape[axis] == 1) continue;
      layout.shape.push_back(stack.shape[axis]);
      layout.axes += stack.axes[axis];
    }
    layout.spacing.assign(stack.spacing.begin() + (length_of(stack, 'z') == 1), stack.spacing.end());
    if (!std::ranges::all_of(layout.spacing, [](double size) { return std::isnormal(size); }))
      layout.spacing.clear();
    layout.spacing_in_microns = stack.spacing_in_microns && !layout.spacing.empty();
    layout.optics = optics_of(stack.notes.ome_xml);
    header.metadata.series = stack.series;
    header.metadata.stack = std::move(stack.notes);
  }

  /// ImageJ, MetaMorph and tifffile may list only the first of the planes, which then follow one another.
  void expect_unlisted(Index planes) {
    const Page& page = pages_[0];
    if (pages_.size() > 1 || page.compression != COMPRESSION_NONE || page.tiled) truncated();
    tiff_.seek_to(page.directory);
    checked_count({planes, first_.height, first_.width, first_.samples});
    plane_bytes_ = first_.height * page.row_bytes() * page.planes;
    tiff_.file().require(static_cast<Index>(TIFFGetStrileOffset(tiff_.get(), 0)), planes * plane_bytes_);
  }

  void keep_display_tables() {
    const Layout& layout = header.layout;
    const std::size_t c = layout.axes.find('c');
    const bool by_channel = header.metadata.stack.dialect == StackMetadata::ome && c != layout.axes.npos;
    for (Index channel = 0; channel < (by_channel ? layout.shape[c] : 1); ++channel) {
      const Page& page = pages_[by_channel ? channel * packed_strides(layout.shape)[c] / split_ : 0];
      header.metadata.stack.tables.push_back(read_display_table(TagDirectory(tiff_.file(), page.directory)));
    }
    first_ = as_stored(first_);
    for (Page& page : pages_) page.kind = first_;
  }

  /// Samples of fewer than 8 bits are stretched, and wider ones keep their counts.
  void state_white(Index significant_bits) {
    const Index bits = significant_bits >= 8 ? std::min<Index>(significant_bits, first_.bits) : first_.bits;
    const SampleType type = header.layout.type;
    if (white_of(type) > 0 && bits >= 8 && bits < 8 * bytes_of(type))
      header.metadata.white = std::exp2(bits) - 1;
  }

  Extras extras_of(const std::optional<Stack>& stack) const {
    const Page& page = pages_[0];
    const bool is_rgb = first_.photometric == PHOTOMETRIC_RGB;
    if (mask_) return {.count = 1};
    if (split_ > 1 || (stack && stack->samples_are_channels)) return {};
    if (page.alpha == 0) {
      // Such as a film scan's infrared. To a microscope's software all samples are channels.
      const bool has_more =
          is_rgb && first_.samples > 3 && header.metadata.stack.dialect == StackMetadata::none;
      return has_more ? Extras{.count = first_.samples - 3, .is_alpha = false, .ambiguous = true} : Extras{};
    }
    // Unless told otherwise, tifffile saves any four channels as RGB and alpha.
    const bool may_be_channels = is_rgb && first_.samples == 4 && !page.premultiplied &&
                                 (page.planes > 1 || (stack && header.layout.type != SampleType::uint8));
    return {.count = page.alpha, .premultiplied = page.premultiplied, .ambiguous = may_be_channels};
  }

  void add_page_axes(const std::string& letters) {
    Layout& layout = header.layout;
    stack_shape_ = layout.shape;
    layout.type = io::decoded_type(first_);
    layout.shape.insert(layout.shape.end(), {first_.height, first_.width});
    layout.axes += letters;
    if (const Index samples = decoded_samples(first_) / split_ + mask_.has_value(); samples > 1) {
      layout.shape.push_back(samples);
      layout.axes += contains(layout.axes, 'c') ? 's' : 'c';
    }
    checked_count(layout.shape);
    if (letters != "yx") header.metadata.orientation = 1;
  }

  TiffHandle tiff_;
  PageReader reader_;
  PageKind first_;
  /// One for each plane, unless `plane_bytes_` is set.
  std::vector<Page> pages_;
  Index plane_bytes_ = 0;
  /// The planes that a page is presented as.
  Index split_ = 1;
  std::optional<Page> mask_;
  std::vector<Index> stack_shape_;
};

}  // namespace

Decoder* proxlens_read_tiff(const OpenRequest& opening) { return new TiffDecoder(opening); }

}  // namespace proxlens::io
