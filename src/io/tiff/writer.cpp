/// An uncompressed TIFF is directories followed by one packed array. Written so, it takes regions in any
/// order and buffers nothing, whereas libtiff wants whole strips or tiles.

#include <limits>
#include "io/codecs.hpp"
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
    choose_tables();
  }

  void write(File& file) const {
    Index pages = sample_count(stack_.shape);
    const Index plane = height_ * row_bytes_;
    const auto fits_in_classic = [&] { return data_offset(pages, false) + pages * plane <= UINT32_MAX; };
    // ImageJ reads no BigTIFF. Its own way past 4 GiB is to describe the first plane only.
    if (dialect_ == StackMetadata::imagej && !fits_in_classic()) pages = 1;
    const bool bigtiff = !fits_in_classic();
    const Index data = data_offset(pages, bigtiff);
    file.append(tiff_preamble(bigtiff));
    for (Index page = 0; page < pages; ++page)
      file.append(write_directory(tags_of(page, data, bigtiff), file.size(), bigtiff, page + 1 < pages));
    file.extend(data - maps_bytes());
    for (const DisplayTable& table : tables_)
      if (table.colour_map) file.append(table.colour_map->bytes);
  }

 private:
  /// Plain pages can only be z. Other axes get ImageJ's description if the input had it, and else OME's.
  void choose_dialect() {
    StackMetadata& notes = header_.metadata.stack;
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
    if (!nameable || (notes.dialect == StackMetadata::none && within("z"))) return;
    // ImageJ opens RGB of 8 and 16 bits only.
    const bool suits_imagej = within("tzc") && (samples_ == 1 || bytes_of(header_.layout.type) <= 2);
    dialect_ =
        notes.dialect == StackMetadata::imagej && suits_imagej ? StackMetadata::imagej : StackMetadata::ome;
    if (dialect_ != notes.dialect) notes.attributes.clear();
  }

  Index data_offset(Index pages, bool bigtiff) const {
    const auto length = [&](Index page) {
      return std::ssize(write_directory(tags_of(page, 0, bigtiff), 0, bigtiff));
    };
    return round_up(std::ssize(tiff_preamble(bigtiff)) + length(0) + (pages - 1) * length(1) + maps_bytes(),
                    64);
  }

  /// A palette has an entry for each value of the type. ImageJ gives its 256 entries to samples of any type.
  Index palette_bytes() const {
    const SampleType type = header_.layout.type;
    return type == SampleType::uint8 ? 6 << 8 : type == SampleType::uint16 ? 6 << 16 : 0;
  }

  /// Keeps the display LUTs if they still suit the samples, and give all directories one length.
  void choose_tables() {
    const std::vector<DisplayTable>& tables = header_.metadata.stack.tables;
    const auto suits = [&](const DisplayTable& table) {
      return table.colour_map.has_value() == tables[0].colour_map.has_value() &&
             (!table.colour_map || std::ssize(table.colour_map->bytes) ==
                                       (dialect_ == StackMetadata::imagej ? 6 << 8 : palette_bytes()));
    };
    if (dialect_ != StackMetadata::none && samples_ == 1 && std::ranges::all_of(tables, suits))
      tables_ = tables;
  }

  /// The colour maps lie just before the samples, once for all the pages.
  Index maps_bytes() const {
    return tables_.empty() || !tables_[0].colour_map
               ? 0
               : std::ssize(tables_) * std::ssize(tables_[0].colour_map->bytes);
  }

  void add_display_table(Index page, Index data, Tags& tags) const {
    const std::size_t c = stack_.axes.find('c');
    const Index channel =
        c == stack_.axes.npos ? 0 : page / packed_strides(stack_.shape)[c] % stack_.shape[c];
    const Index which = channel % std::ssize(tables_), bytes = maps_bytes() / std::ssize(tables_);
    if (tables_[which].inverted) tags[kPhotometric] = numbers_field(Field::uint16, {kMinIsWhite});
    if (bytes == 0) return;
    tags[kColourMap] = {
        .type = Field::uint16, .shared_at = data - maps_bytes() + which * bytes, .shared_bytes = bytes};
    if (bytes == palette_bytes()) tags[kPhotometric] = numbers_field(Field::uint16, {kPalette});
  }

  /// The no-data value as it is stored, since a float may not hold the input's exactly.
  std::string no_data_text() const {
    const double value = *header_.metadata.no_data;
    return with_sample_type(header_.layout.type, [&]<class T>(T) {
      return shortest(std::is_integral_v<T>
                          ? std::min(value, static_cast<double>(std::numeric_limits<T>::max()))
                          : value);
    });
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
    const Extras& extras = header_.extras;
    const Index channels = samples_ - extras.count,
                colours = channels == 3 || (channels > 3 && extras.count > 0) ? 3 : 1;
    tags[kWidth] = numbers_field(Field::uint32, {width_});
    tags[kHeight] = numbers_field(Field::uint32, {height_});
    shorts(kBitsPerSample, samples_, 8 * bytes_of(type));
    shorts(kSampleFormat, samples_, type >= SampleType::float32 ? 3 : type >= SampleType::int8 ? 2 : 1);
    shorts(kCompression, 1, 1);
    shorts(kPhotometric, 1, colours == 3 ? kRgb : kMinIsBlack);
    if (!tables_.empty()) add_display_table(page, data, tags);
    shorts(kSamplesPerPixel, 1, samples_);
    shorts(kPlanar, 1, 1);
    if (std::vector<Index> extra(samples_ - colours); !extra.empty()) {
      if (extras.count > 0 && extras.is_alpha) extra[channels - colours] = extras.premultiplied ? 1 : 2;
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

    if (dialect_ != StackMetadata::none)
      text(kDescription,
           dialect_ == StackMetadata::ome ? describe_ome(stack_, header_) : describe_imagej(stack_, header_));
    if (dialect_ == StackMetadata::imagej) add_imagej_notes(metadata.stack.imagej_notes, tags);
    if (!metadata.history.empty()) text(kSoftware, metadata.history_line());
    tags.insert(metadata.georeference.begin(), metadata.georeference.end());
    if (metadata.no_data) text(kNoData, no_data_text());
    if (!metadata.xmp.empty()) tags[kXmp] = {Field::byte, metadata.xmp};
    if (!metadata.iptc.empty()) tags[kIptc] = {Field::undefined, metadata.iptc};
    if (!metadata.icc.empty()) tags[kIccProfile] = {Field::undefined, metadata.icc};
    return exif;
  }

  Header header_;
  Stack stack_;
  StackMetadata::Dialect dialect_ = StackMetadata::none;
  std::vector<DisplayTable> tables_;
  Index height_ = 0, width_ = 0, samples_ = 0, row_bytes_ = 0;
};

}  // namespace

Encoder* proxlens_write_tiff(File& file, const Header& header) {
  Directories(header).write(file);
  return append_array(file, header.layout).release();
}

}  // namespace proxlens::io
