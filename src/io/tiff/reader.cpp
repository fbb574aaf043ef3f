/// Makes one image of a TIFF's pages.

#include <cmath>

#include "io/formats.hpp"
#include "io/tags.hpp"
#include "io/tiff/pages.hpp"
#include "io/tiff/stack.hpp"

namespace proxlens::io {
namespace {

class TiffDecoder : public Decoder {
 public:
  TiffDecoder(const std::shared_ptr<File>& file, Index memory) : tiff_(file, memory), reader_(tiff_, memory) {
    const std::string description = tiff_.field<const char*>(TIFFTAG_IMAGEDESCRIPTION, "");
    if (std::ssize(description) > kLongestText) too_large("its description is over 64 MiB");
    read_exif(*file, header.metadata);
    std::uint32_t length = 0;
    if (const char* profile = nullptr; TIFFGetField(tiff_.get(), TIFFTAG_ICCPROFILE, &length, &profile))
      header.metadata.icc.assign(profile, length);

    const std::vector<bool> reduced = list_pages(memory);
    const Pages facts{std::ssize(pages_), first_.samples, header.metadata.resolution};
    std::optional<Stack> stack = parse_ome(description, facts);
    if (!stack) {
      keep_pages_like_the_first(reduced);
      stack = parse_imagej(description, {std::ssize(pages_), facts.samples, facts.resolution});
    }
    if (stack)
      adopt(*stack);
    else if (pages_.size() > 1)
      header.layout = {{std::ssize(pages_)}, "z"};
    add_page_axes();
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
    stack_shape_.empty() ? read_run(0, 1) : for_each_run(planes, stack_shape_, read_run);
  }

 private:
  /// Also checks those that are like the first at full size, and returns which pages are previews.
  std::vector<bool> list_pages(Index memory) {
    std::vector<bool> reduced;
    for (bool found = false;; tiff_.check(TIFFReadDirectory(tiff_.get()))) {
      const Page& page = pages_.emplace_back(tiff_);
      reduced.push_back(tiff_.field<std::uint32_t>(TIFFTAG_SUBFILETYPE) & FILETYPE_REDUCEDIMAGE);
      if (pages_.size() == 1 || (!found && !reduced.back())) first_ = page.kind;
      found |= !reduced.back();
      if (page.kind == first_) check_page(tiff_, page, memory);
      if (!TIFFLastDirectory(tiff_.get())) continue;

      std::uint16_t children = 0;
      if (const std::uint64_t* offsets = nullptr;
          !found && TIFFGetField(tiff_.get(), TIFFTAG_SUBIFD, &children, &offsets))
        unsupported("a camera's raw file, whose pages are only previews");
      return found ? reduced : std::vector(reduced.size(), false);
    }
  }

  void keep_pages_like_the_first(const std::vector<bool>& reduced) {
    std::vector<Page> kept;
    for (std::size_t i = 0; i < pages_.size(); ++i)
      if (!reduced[i] && pages_[i].kind == first_) kept.push_back(pages_[i]);
    pages_ = std::move(kept);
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
    header.metadata.stack = std::move(stack.notes);
  }

  /// ImageJ may list only the first of its planes, which then follow one another.
  void expect_unlisted(Index planes) {
    const Page& page = pages_[0];
    if (pages_.size() > 1 || page.compression != COMPRESSION_NONE || page.tiled) truncated();
    tiff_.turn_to(page.directory);
    checked_count({planes, first_.height, first_.width, first_.samples});
    plane_bytes_ = first_.height * page.row_bytes() * page.planes;
    tiff_.file().require(static_cast<Index>(TIFFGetStrileOffset(tiff_.get(), 0)), planes * plane_bytes_);
  }

  void add_page_axes() {
    Layout& layout = header.layout;
    stack_shape_ = layout.shape;
    layout.type = io::decoded_type(first_);
    layout.shape.insert(layout.shape.end(), {first_.height, first_.width});
    layout.axes += "yx";
    if (decoded_samples(first_) > 1) {
      layout.shape.push_back(decoded_samples(first_));
      layout.axes += layout.axes.find('c') == layout.axes.npos ? 'c' : 's';
    }
    checked_count(layout.shape);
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

Decoder* proxlens_read_tiff(const std::shared_ptr<File>& file, Index memory) {
  return new TiffDecoder(file, memory);
}

}  // namespace proxlens::io
