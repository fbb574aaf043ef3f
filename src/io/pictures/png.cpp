/// PNG through libpng. Its error handler must not return, so ours throws.

#include <png.h>
#include <zlib.h>

#include <cmath>

#include "io/codecs.hpp"
#include "io/metadata/tags.hpp"
#include "io/pictures/png_text.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

/// Chunks that libpng is to hand over as they are: four on colour, EXIF, the animation's, and text.
constexpr png_byte kVerbatim[] = "gAMA\0cHRM\0sRGB\0cICP\0eXIf\0acTL\0tEXt\0zTXt\0iTXt";
constexpr Index kDeflateBestRatio = 1032;

struct Codec {
  explicit Codec(bool for_reading) : reading(for_reading) {
    const auto quiet = [](png_structp, const char*) {};
    // libpng only warns of a chunk that it drops, and of pixels whose own checksum fails.
    const auto doubtful_input = [](png_structp from, const char* why) {
      const std::string_view text = why;
      if (text.ends_with("incorrect data check")) damaged(why);
      if (text.ends_with("CRC error") || text.ends_with("too large") || contains(text, "memory limits"))
        static_cast<Codec*>(png_get_error_ptr(from))->dropped = one_line(text);
    };
    const auto bad_input = [](png_structp, const char* why) {
      if (std::string_view(why) == "Not enough image data") truncated();
      damaged(why);
    };
    const auto bad_output = [](png_structp, const char* why) { throw Error(why); };
    png = reading ? png_create_read_struct(PNG_LIBPNG_VER_STRING, this, bad_input, doubtful_input)
                  : png_create_write_struct(PNG_LIBPNG_VER_STRING, nullptr, bad_output, quiet);
    info = png_create_info_struct(png);
    if (!info) throw std::bad_alloc();
    png_set_benign_errors(png, 1);
    png_set_user_limits(png, PNG_UINT_31_MAX, PNG_UINT_31_MAX);
    png_set_option(png, PNG_SKIP_sRGB_CHECK_PROFILE, PNG_OPTION_ON);
    png_set_keep_unknown_chunks(png, PNG_HANDLE_CHUNK_ALWAYS, kVerbatim, sizeof kVerbatim / 5);
  }
  Codec(const Codec&) = delete;
  ~Codec() {
    if (reading)
      png_destroy_read_struct(&png, &info, nullptr);
    else
      png_destroy_write_struct(&png, &info);
  }

  bool reading;
  std::string dropped;
  png_structp png = nullptr;
  png_infop info = nullptr;
};

Metadata metadata_of(png_structp png, png_infop info) {
  Metadata metadata;
  png_charp name = nullptr;
  png_bytep profile = nullptr;
  png_uint_32 length = 0, x = 0, y = 0;
  int method = 0, unit = 0;
  if (png_get_iCCP(png, info, &name, &method, &profile, &length))
    metadata.icc.assign(profile, profile + length);
  if (png_get_pHYs(png, info, &x, &y, &unit)) {
    metadata.resolution = {static_cast<double>(x), static_cast<double>(y)};
    if (unit == PNG_RESOLUTION_METER) metadata.resolution = {x / 100.0, y / 100.0, Resolution::centimetre};
  }
  png_unknown_chunkp chunks = nullptr;
  for (int i = 0, count = png_get_unknown_chunks(png, info, &chunks); i < count; ++i) {
    const std::string kind(chunks[i].name, chunks[i].name + 4),
        data(chunks[i].data, chunks[i].data + chunks[i].size);
    if (kind == "eXIf") {
      read_exif(MemoryBytes(without_exif_label(data)), metadata);
    } else if (kind == "acTL") {
      if (const auto frames = number_from(data.substr(0, 4), true); frames > 1)
        metadata.warnings.push_back("it is animated, and only the first of its " + std::to_string(frames) +
                                    " frames is restored and kept");
    } else if (kind.ends_with("Xt")) {
      read_png_text(kind, data, metadata);
    } else {
      metadata.png_chunks.emplace_back(kind, data);
    }
  }
  return metadata;
}

void write_metadata(png_structp png, png_infop info, const Metadata& metadata) {
  if (!metadata.icc.empty())
    png_set_iCCP(png, info, "ICC profile", PNG_COMPRESSION_TYPE_BASE,
                 reinterpret_cast<png_const_bytep>(metadata.icc.data()), metadata.icc.size());
  if (const Resolution& resolution = metadata.resolution; resolution.known()) {
    const bool physical = resolution.unit != Resolution::none;
    const double scale = physical ? resolution.units_per_metre() : 1;
    const double x = std::round(resolution.x * scale), y = std::round(resolution.y * scale);
    if (std::min(x, y) >= 1 && std::max(x, y) <= PNG_UINT_31_MAX)
      png_set_pHYs(png, info, x, y, physical ? PNG_RESOLUTION_METER : PNG_RESOLUTION_UNKNOWN);
  }
  png_write_info(png, info);

  Attributes chunks = metadata.png_chunks;
  if (!metadata.exif.empty()) chunks.emplace_back("eXIf", write_exif(metadata, kLongestText));
  std::ranges::move(png_text_chunks(metadata), std::back_inserter(chunks));
  for (const auto& [kind, data] : chunks)
    png_write_chunk(png, reinterpret_cast<png_const_bytep>(kind.data()),
                    reinterpret_cast<png_const_bytep>(data.data()), data.size());
}

}  // namespace

Picture read_png(const Bytes& file, Index memory) {
  Cursor cursor(file);
  Codec codec(true);
  png_structp png = codec.png;
  png_infop info = codec.info;
  png_set_read_fn(png, &cursor, [](png_structp from, png_bytep out, std::size_t count) {
    static_cast<Cursor*>(png_get_io_ptr(from))->read(static_cast<Index>(count), out);
  });
  png_set_crc_action(png, PNG_CRC_ERROR_QUIT, PNG_CRC_WARN_DISCARD);
  png_read_info(png, info);

  const Index height = png_get_image_height(png, info), stored_row = png_get_rowbytes(png, info);
  const bool alpha =
      png_get_color_type(png, info) & PNG_COLOR_MASK_ALPHA || png_get_valid(png, info, PNG_INFO_tRNS);
  const int colours = png_get_color_type(png, info) & PNG_COLOR_MASK_COLOR ? 3 : 1;
  if (stored_row > file.size() * kDeflateBestRatio / height) truncated();
  Picture picture(png_get_image_width(png, info), height, colours + alpha,
                  png_get_bit_depth(png, info) == 16 ? 2 : 1, memory);

  png_set_expand(png);
  png_set_swap(png);
  const int passes = png_set_interlace_handling(png);
  png_read_update_info(png, info);
  if (png_get_rowbytes(png, info) != picture.row_bytes())
    damaged("its transparency does not fit its colours");
  for (int pass = 0; pass < passes; ++pass)
    for (Index y = 0; y < height; ++y) png_read_row(png, picture.row(y), nullptr);
  png_read_end(png, info);
  picture.metadata = metadata_of(png, info);
  if (!codec.dropped.empty())
    picture.metadata.warnings.push_back("some of its metadata cannot be read (" + codec.dropped + ")");
  return picture;
}

void write_png(File& file, const Picture& picture) {
  const Codec codec(false);
  png_structp png = codec.png;
  const auto append = [](png_structp to, png_bytep bytes, std::size_t count) {
    static_cast<File*>(png_get_io_ptr(to))->append({reinterpret_cast<const char*>(bytes), count});
  };
  png_set_write_fn(png, &file, append, [](png_structp) {});
  const int colour_type = (picture.channels >= 3 ? PNG_COLOR_MASK_COLOR : 0) |
                          (picture.channels % 2 == 0 ? PNG_COLOR_MASK_ALPHA : 0);
  png_set_IHDR(png, codec.info, picture.width, picture.height, 8 * picture.depth, colour_type,
               PNG_INTERLACE_NONE, PNG_COMPRESSION_TYPE_DEFAULT, PNG_FILTER_TYPE_DEFAULT);
  // A photograph seldom repeats itself, so searching for matches takes most of the time and saves little.
  png_set_filter(png, PNG_FILTER_TYPE_BASE, PNG_FILTER_PAETH);
  png_set_compression_strategy(png, Z_RLE);
  png_set_compression_buffer_size(png, 1 << 16);
  write_metadata(png, codec.info, picture.metadata);
  png_set_swap(png);
  for (Index y = 0; y < picture.height; ++y) png_write_row(png, picture.row(y));
  png_write_end(png, nullptr);
}

}  // namespace proxlens::io
