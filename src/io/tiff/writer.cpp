/// An uncompressed TIFF is directories followed by one packed array. Written so, it takes regions in any
/// order and holds nothing back, whereas libtiff wants whole strips or tiles.

#include "io/formats.hpp"
#include "io/metadata/tags.hpp"
#include "io/text.hpp"
#include "io/tiff/stack.hpp"

namespace proxlens::io {
namespace {

constexpr Index kStripTarget = 1 << 18;
enum Photometric { kMinIsWhite, kMinIsBlack, kRgb, kPalette };

class Directories {
 public:
  explicit Directories(Header header) : header_(std::move(header)) {
    Layout& layout = header_.layout;
    if (layout.shape.size() == 1) layout = {{1, layout.shape[0]}, "yx", layout.type};
    const bool sample_axis =
        layout.shape.size() > 2 && (layout.axes.ends_with('c') || layout.axes.ends_with('s'));
    const Index y = std::ssize(layout.shape) - 2 - sample_axis;
    height_ = layout.shape[y];
    width_ = layout.shape[y + 1];
    samples_ = sample_axis ? layout.shape.back() : 1;
    if (std::max(height_, width_) > UINT32_MAX || samples_ > UINT16_MAX)
      too_large("an axis is too long for TIFF");
    stack_ = {layout.axes.substr(0, y), {layout.shape.begin(), layout.shape.begin() + y}};
    row_bytes_ = width_ * samples_ * bytes_of(layout.type);
    choose_dialect();
  }

  void write(File& file) const {
    Index pages = sample_count(stack_.shape);
    const Index plane = height_ * row_bytes_;
    const auto fits_in_classic = [&] { return data_offset(pages, false) + pages * plane <= UINT32_MAX; };
    // ImageJ reads no BigTIFF. Its own way past 4 GiB is to describe the first plane only.
    if (dialect_ == StackNotes::imagej && !fits_in_classic()) pages = 1;
    const bool bigtiff = !fits_in_classic();
    const Index data = data_offset(pages, bigtiff);
    file.append(tiff_preamble(bigtiff));
    for (Index page = 0; page < pages; ++page)
      file.append(write_directory(tags_of(page, data, bigtiff), file.size(), bigtiff, page + 1 < pages));
    file.extend(data);
  }

 private:
  /// Plain pages can only be z. Other axes get ImageJ's description if the input had it, and else OME's.
  void choose_dialect() {
    StackNotes& notes = header_.metadata.stack;
    const auto within = [&](std::string_view order) {
      std::size_t at = 0;
      for (const char axis : order) at += stack_.axes[at] == axis;
      return at == stack_.axes.size();
    };
    const auto once = [&](char axis) {
      return axis != 'y' && axis != 'x' && axis != 's' && stack_.axes.find(axis) == stack_.axes.rfind(axis);
    };
    const bool nameable = std::all_of(stack_.axes.begin(), stack_.axes.end(), once);
    if (!nameable && stack_.axes.size() > 1)
      throw Error("TIFF lacks the axes of this image (" + header_.layout.axes + "); use .fits or .npy");
    if (!nameable || (notes.dialect == StackNotes::none && within("z"))) return;
    dialect_ = notes.dialect == StackNotes::imagej && within("tzc") ? StackNotes::imagej : StackNotes::ome;
    if (dialect_ != notes.dialect) notes.attributes.clear();
  }

  Index data_offset(Index pages, bool bigtiff) const {
    const auto length = [&](Index page) {
      return std::ssize(write_directory(tags_of(page, 0, bigtiff), 0, bigtiff));
    };
    return round_up(std::ssize(tiff_preamble(bigtiff)) + length(0) + (pages - 1) * length(1), 64);
  }

  /// As ImageJ does, it calls only 8-bit samples a palette's, and gives others the map all the same.
  void add_display_table(Tags& tags) const {
    const ImageJNotes& notes = header_.metadata.stack.of_imagej;
    if (notes.colour_map) tags[kColourMap] = *notes.colour_map;
    if (notes.inverted) tags[kPhotometric] = numbers_field(Field::uint16, {kMinIsWhite});
    if (notes.colour_map && header_.layout.type == SampleType::uint8)
      tags[kPhotometric] = numbers_field(Field::uint16, {kPalette});
  }

  Exif tags_of(Index page, Index data, bool bigtiff) const {
    const Metadata& metadata = header_.metadata;
    Exif exif = page == 0 ? metadata.exif : Exif();
    Tags& tags = exif.main;
    const auto shorts = [&](Tag tag, Index count, Index value) {
      tags[tag] = numbers_field(Field::uint16, std::vector(count, value));
    };
    const auto text = [&](Tag tag, const std::string& value) { tags[tag] = {Field::ascii, value + '\0'}; };

    const SampleType type = header_.layout.type;
    const Index channels = samples_ - header_.alpha, colours = channels == 3 || channels == 4 ? 3 : 1;
    tags[kWidth] = numbers_field(Field::uint32, {width_});
    tags[kHeight] = numbers_field(Field::uint32, {height_});
    shorts(kBitsPerSample, samples_, 8 * bytes_of(type));
    shorts(kSampleFormat, samples_, type >= SampleType::float32 ? 3 : type >= SampleType::int8 ? 2 : 1);
    shorts(kCompression, 1, 1);
    shorts(kPhotometric, 1, colours == 3 ? kRgb : kMinIsBlack);
    if (dialect_ == StackNotes::imagej && samples_ == 1) add_display_table(tags);
    shorts(kSamplesPerPixel, 1, samples_);
    shorts(kPlanar, 1, 1);
    if (std::vector<Index> extra(samples_ - colours); !extra.empty()) {
      if (header_.alpha > 0) extra[channels - colours] = metadata.premultiplied ? 1 : 2;
      tags[kExtraSamples] = numbers_field(Field::uint16, extra);
    }
    add_resolution(metadata.resolution.known() ? metadata.resolution : Resolution{1, 1}, tags);

    const Index rows = std::min(height_, std::max(kStripTarget / row_bytes_, ceil_div(height_, 1 << 16)));
    std::vector<Index> offsets, lengths;
    for (Index row = 0; row < height_; row += rows) {
      offsets.push_back(data + (page * height_ + row) * row_bytes_);
      lengths.push_back(std::min(rows, height_ - row) * row_bytes_);
    }
    tags[kRowsPerStrip] = numbers_field(Field::uint32, {rows});
    tags[kStripOffsets] = numbers_field(bigtiff ? Field::uint64 : Field::uint32, offsets);
    tags[kStripBytes] = numbers_field(bigtiff ? Field::uint64 : Field::uint32, lengths);
    if (page > 0) return exif;

    if (dialect_ != StackNotes::none)
      text(kDescription,
           dialect_ == StackNotes::ome ? describe_ome(stack_, header_) : describe_imagej(stack_, header_));
    if (dialect_ == StackNotes::imagej) add_imagej_notes(metadata.stack.of_imagej, tags);
    if (!metadata.history.empty()) text(kSoftware, metadata.history_line());
    if (!metadata.xmp.empty()) tags[kXmp] = {Field::byte, metadata.xmp};
    if (!metadata.iptc.empty()) tags[kIptc] = {Field::undefined, metadata.iptc};
    if (!metadata.icc.empty()) tags[kIccProfile] = {Field::undefined, metadata.icc};
    return exif;
  }

  Header header_;
  Stack stack_;
  StackNotes::Dialect dialect_ = StackNotes::none;
  Index height_ = 0, width_ = 0, samples_ = 0, row_bytes_ = 0;
};

}  // namespace

Encoder* proxlens_write_tiff(File& file, const Header& header) {
  Directories(header).write(file);
  return append_array(file, header.layout).release();
}

}  // namespace proxlens::io
