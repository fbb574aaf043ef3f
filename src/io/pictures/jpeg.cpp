/// JPEG through libjpeg-turbo. Its error handler must not return, so ours throws.

#include <cmath>
#include <cstdio>
#include <cstdlib>

// jerror.h needs the settings that jpeglib.h brings.
#include <jpeglib.h>

#include <jerror.h>

#include "io/codecs.hpp"
#include "io/metadata/packets.hpp"
#include "io/metadata/tags.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

using namespace std::string_view_literals;

// What each kind of segment begins with.
constexpr auto kExifLabel = "Exif\0\0"sv, kXmpLabel = "http://ns.adobe.com/xap/1.0/\0"sv,
               kXmpExtensionLabel = "http://ns.adobe.com/xmp/extension/\0"sv,
               kPhotoshopLabel = "Photoshop 3.0\0"sv, kMultiPictureLabel = "MPF\0"sv;
constexpr int kApp1 = JPEG_APP0 + 1, kApp2 = JPEG_APP0 + 2, kApp13 = JPEG_APP0 + 13;
constexpr Index kLongestMarker = 65533;
/// Real files have about ten; each costs a pass over the whole picture.
constexpr int kMostScans = 500;

std::string message_of(j_common_ptr codec) {
  char message[JMSG_LENGTH_MAX];
  codec->err->format_message(codec, message);
  return message;
}

[[noreturn]] void refuse(j_common_ptr codec) {
  switch (codec->err->msg_code) {
    case JERR_OUT_OF_MEMORY: throw std::bad_alloc();
    case JERR_IMAGE_TOO_BIG: too_large(message_of(codec));
    case JERR_BAD_PRECISION:
    case JERR_SOF_UNSUPPORTED: unsupported(message_of(codec));
    case JWRN_HIT_MARKER: truncated();
    default: damaged(message_of(codec));
  }
}

/// libjpeg only warns where it makes up pixels that it could not read.
void refuse_if_pixels_are_lost(j_common_ptr codec, int level) {
  const int code = codec->err->msg_code;
  const bool harmless = code == JWRN_EXTRANEOUS_DATA || code == JWRN_JFIF_MAJOR || code == JWRN_ADOBE_XFORM ||
                        code == JWRN_NOT_SEQUENTIAL || code == JWRN_BOGUS_ICC;
  if (level < 0 && !harmless) refuse(codec);
  // Data that are left over once a scan has all its blocks mean that it was decoded out of sync.
  if (code == JWRN_EXTRANEOUS_DATA && level < 0 &&
      reinterpret_cast<j_decompress_ptr>(codec)->input_scan_number > 0)
    *static_cast<Index*>(codec->client_data) += codec->err->msg_parm.i[0];
}

struct Source : jpeg_source_mgr {
  explicit Source(const Bytes& file) : jpeg_source_mgr{}, cursor(file) {
    init_source = term_source = [](j_decompress_ptr) {};
    resync_to_restart = jpeg_resync_to_restart;
    fill_input_buffer = [](j_decompress_ptr codec) -> boolean {
      const std::string_view bytes = static_cast<Source*>(codec->src)->cursor.some();
      codec->src->next_input_byte = reinterpret_cast<const JOCTET*>(bytes.data());
      codec->src->bytes_in_buffer = bytes.size();
      return TRUE;
    };
    skip_input_data = [](j_decompress_ptr codec, long count) {
      for (jpeg_source_mgr& source = *codec->src; count > 0;
           --count, ++source.next_input_byte, --source.bytes_in_buffer)
        if (source.bytes_in_buffer == 0) source.fill_input_buffer(codec);
    };
  }

  Cursor cursor;
};

struct FileDestination : jpeg_destination_mgr {
  explicit FileDestination(File& to) : jpeg_destination_mgr{}, file(to) {
    init_destination =
        term_destination = [](j_compress_ptr codec) { static_cast<FileDestination*>(codec->dest)->flush(); };
    empty_output_buffer = [](j_compress_ptr codec) -> boolean {
      codec->dest->free_in_buffer = 0;
      codec->dest->term_destination(codec);
      return TRUE;
    };
    free_in_buffer = buffer.size();
  }
  void flush() {
    file.append(std::string_view(buffer).substr(0, buffer.size() - free_in_buffer));
    next_output_byte = reinterpret_cast<JOCTET*>(buffer.data());
    free_in_buffer = buffer.size();
  }

  File& file;
  std::string buffer = std::string(1 << 16, '\0');
};

template <class State>
struct Codec : State {
  Codec() : State{} { this->err = jpeg_std_error(&errors); }
  Codec(const Codec&) = delete;
  ~Codec() { jpeg_destroy(reinterpret_cast<j_common_ptr>(static_cast<State*>(this))); }

  jpeg_error_mgr errors{};
};

Metadata metadata_of(jpeg_decompress_struct& codec) {
  Metadata metadata;
  if (codec.saw_JFIF_marker && codec.density_unit <= 2 &&
      (codec.density_unit > 0 || codec.X_density != codec.Y_density))
    metadata.resolution = {static_cast<double>(codec.X_density), static_cast<double>(codec.Y_density),
                           static_cast<Resolution::Unit>(codec.density_unit + 1)};
  std::string resources;
  for (jpeg_saved_marker_ptr marker = codec.marker_list; marker; marker = marker->next) {
    const std::string_view data(reinterpret_cast<const char*>(marker->data), marker->data_length);
    if (marker->marker == JPEG_COM) metadata.read_history(data);
    if (data.starts_with(kExifLabel) && metadata.exif.empty())
      read_exif(MemoryBytes(without_exif_label(data)), metadata);
    if (data.starts_with(kXmpLabel) && metadata.xmp.empty()) metadata.xmp = data.substr(kXmpLabel.size());
    if (data.starts_with(kXmpExtensionLabel)) metadata.xmp_extension.emplace_back(data);
    if (data.starts_with(kPhotoshopLabel)) resources += data.substr(kPhotoshopLabel.size());
    if (!data.starts_with(kMultiPictureLabel)) continue;
    if (const int count = further_pictures(data.substr(kMultiPictureLabel.size())); count > 0)
      metadata.warnings.push_back(further_images(count, "a second view, a depth map or a gain map"));
  }
  metadata.iptc = iptc_in_resources(resources);
  JOCTET* profile = nullptr;
  if (unsigned length = 0; jpeg_read_icc_profile(&codec, &profile, &length))
    metadata.icc.assign(profile, profile + length);
  std::free(profile);
  return metadata;
}

void set_density(jpeg_compress_struct& codec, Resolution resolution) {
  // Whole dots an inch are finer than whole dots a centimetre.
  if (resolution.unit == Resolution::centimetre)
    resolution = {resolution.x * 2.54, resolution.y * 2.54, Resolution::inch};
  const double x = std::round(resolution.x), y = std::round(resolution.y);
  if (std::min(x, y) < 1 || std::max(x, y) > UINT16_MAX) return;
  codec.density_unit = resolution.unit - 1;
  codec.X_density = x;
  codec.Y_density = y;
}

void write_markers(jpeg_compress_struct& codec, const Metadata& metadata) {
  const auto write = [&](int marker, const std::string& data) {
    jpeg_write_marker(&codec, marker, reinterpret_cast<const JOCTET*>(data.data()), data.size());
  };
  if (!metadata.exif.empty())
    write(kApp1, std::string(kExifLabel) + write_exif(metadata, kLongestMarker - std::ssize(kExifLabel)));
  if (!metadata.xmp.empty() && metadata.xmp.size() <= kLongestJpegXmp)
    write(kApp1, std::string(kXmpLabel) + metadata.xmp);
  for (const std::string& segment : metadata.xmp_extension) write(kApp1, segment);
  const std::string resources = metadata.iptc.empty() ? "" : resources_with_iptc(metadata.iptc);
  for (std::size_t at = 0, room = kLongestMarker - kPhotoshopLabel.size(); at < resources.size(); at += room)
    write(kApp13, std::string(kPhotoshopLabel) + resources.substr(at, room));
  if (!metadata.icc.empty())
    jpeg_write_icc_profile(&codec, reinterpret_cast<const JOCTET*>(metadata.icc.data()), metadata.icc.size());
  if (!metadata.history.empty()) write(JPEG_COM, metadata.history_line().substr(0, kLongestMarker));
}

/// Starts to decode a file.
struct Decompressor : Codec<jpeg_decompress_struct> {
  explicit Decompressor(const Bytes& file) : source(file) {
    errors.error_exit = refuse;
    errors.emit_message = refuse_if_pixels_are_lost;
    jpeg_create_decompress(this);
    src = &source;
    client_data = &left_over;
    for (const int code : {kApp1, kApp2, kApp13, JPEG_COM}) jpeg_save_markers(this, code, 0xffff);
    jpeg_read_header(this, TRUE);
  }

  Source source;
  Index left_over = 0;
};

bool decodes_to(const Bytes& file, const Picture& picture) {
  Decompressor codec(file);
  if (codec.image_width != picture.width || codec.image_height != picture.height ||
      codec.num_components != picture.channels)
    return false;
  jpeg_start_decompress(&codec);
  std::vector<JSAMPLE> decoded(picture.width * picture.channels);
  for (Index y = 0; y < picture.height; ++y) {
    JSAMPROW row = decoded.data();
    jpeg_read_scanlines(&codec, &row, 1);
    if (!std::equal(decoded.begin(), decoded.end(), picture.row(y))) return false;
  }
  return true;
}

/// Writes a file's coefficients again, which loses nothing, under new metadata.
void copy_coefficients(const Bytes& file, const Metadata& metadata, jpeg_compress_struct& codec) {
  Decompressor original(file);
  jvirt_barray_ptr* const coefficients = jpeg_read_coefficients(&original);
  jpeg_copy_critical_parameters(&original, &codec);
  jpeg_write_coefficients(&codec, coefficients);
  write_markers(codec, metadata);
  jpeg_finish_compress(&codec);
}

}  // namespace

Picture read_jpeg(const Bytes& file, Index memory) {
  jpeg_progress_mgr progress{[](j_common_ptr codec) {
    if (reinterpret_cast<j_decompress_ptr>(codec)->input_scan_number > kMostScans)
      damaged("it has too many scans");
  }};
  Decompressor codec(file);
  codec.progress = &progress;
  if (codec.num_components != 1 && codec.num_components != 3) unsupported("a CMYK picture; save it as RGB");

  // Huffman codes spend at least a bit on each block of 64 pixels.
  const Index pixels = Index{codec.image_width} * codec.image_height;
  if (!codec.arith_code && pixels / 64 / 8 > file.size()) truncated();
  if (jpeg_has_multiple_scans(&codec))
    require_memory(pixels * codec.num_components * (1 + Index{sizeof(JCOEF)}), memory);
  Picture picture(codec.image_width, codec.image_height, codec.num_components, 1, memory);
  picture.metadata = metadata_of(codec);
  jpeg_start_decompress(&codec);
  while (codec.output_scanline < codec.output_height) {
    JSAMPROW row = picture.row(codec.output_scanline);
    jpeg_read_scanlines(&codec, &row, 1);
  }
  // Zeros decode as well as data do, so only the end marker shows that a copy is incomplete.
  jpeg_finish_decompress(&codec);
  // Samsung's motion photos say so nowhere but in what follows the picture.
  const Index end = codec.source.cursor.offset() - static_cast<Index>(codec.source.bytes_in_buffer);
  picture.metadata.jpeg = std::make_shared<std::string>(file.text(0, end));
  picture.metadata.has_video = contains(file.text(end, std::min<Index>(file.size() - end, 1 << 16)), "ftyp");
  constexpr Index kUsualPadding = 8;
  if (codec.left_over > kUsualPadding)
    picture.metadata.warnings.push_back("it may be damaged: " + std::to_string(codec.left_over) +
                                        " bytes of its picture were left over");
  return picture;
}

void write_jpeg(File& file, const Picture& picture) {
  FileDestination destination(file);
  Codec<jpeg_compress_struct> codec;
  codec.errors.error_exit = [](j_common_ptr failed) { throw Error(message_of(failed)); };
  jpeg_create_compress(&codec);
  codec.dest = &destination;
  if (const auto& original = picture.metadata.jpeg; original && decodes_to(MemoryBytes(*original), picture))
    return copy_coefficients(MemoryBytes(*original), picture.metadata, codec);
  codec.image_width = picture.width;
  codec.image_height = picture.height;
  codec.input_components = picture.channels;
  codec.in_color_space = picture.channels == 3 ? JCS_RGB : JCS_GRAYSCALE;
  jpeg_set_defaults(&codec);
  jpeg_set_quality(&codec, 95, TRUE);
  codec.comp_info[0].h_samp_factor = codec.comp_info[0].v_samp_factor = 1;
  set_density(codec, picture.metadata.resolution);
  jpeg_start_compress(&codec, TRUE);
  write_markers(codec, picture.metadata);
  while (codec.next_scanline < codec.image_height) {
    JSAMPROW row = picture.row(codec.next_scanline);
    jpeg_write_scanlines(&codec, &row, 1);
  }
  jpeg_finish_compress(&codec);
}

}  // namespace proxlens::io
