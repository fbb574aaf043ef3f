#include "io/tiff/pages.hpp"

#include <cmath>
#include <cstdio>
#include <cstring>
#include <limits>

#include "io/inflate.hpp"
#include "io/metadata/tags.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

constexpr Index kBandBytes = 1 << 18, kLeastCache = 4 << 20;

/// Adapts a libtiff 4.5 handler to the earlier signature.
template <class Handler>
void legacy_handler(thandle_t self, const char* module, const char* format, va_list values) {
  if (self) Handler()(nullptr, self, module, format, values);
}

/// The i-th of a row's samples, where these do not fill a machine type.
std::uint32_t packed_sample(const char* row, Index i, int bits) {
  const Index first = i * bits / 8, end = ceil_div((i + 1) * bits, 8);
  const std::uint64_t window = number_from({row + first, row + end}, bits % 8 != 0);
  return window >> (8 * end - (i + 1) * bits) & ((std::uint64_t{1} << bits) - 1);
}

/// Widens each sample to the decoded type.
std::string unpack(std::string stored, const Page& page) {
  const int bits = page.kind.bits;
  const SampleType type = decoded_type({.bits = bits, .sample_format = page.kind.sample_format});
  if (bits == 8 * bytes_of(type)) return stored;
  const Index rows = std::ssize(stored) / page.row_bytes(), length = page.chunk_width * page.chunk_samples();
  const bool stretch = bits < 8 && page.kind.photometric != PHOTOMETRIC_PALETTE;
  std::string wide(rows * length * bytes_of(type), '\0');
  with_sample_type(type, [&]<class T>(T) {
    T* out = reinterpret_cast<T*>(wide.data());
    for (Index i = 0; i < rows * length; ++i) {
      const std::uint32_t level = packed_sample(&stored[i / length * page.row_bytes()], i % length, bits);
      const std::uint32_t white = (1u << bits) - 1;
      if constexpr (std::is_floating_point_v<T>)
        out[i] = from_half(level);
      else if constexpr (std::is_signed_v<T>)
        out[i] = static_cast<std::int32_t>(level << (32 - bits)) >> (32 - bits);
      else
        out[i] = stretch ? (level * 255 + white / 2) / white : level;
    }
  });
  return wide;
}

void invert_grey(std::string& samples, const Page& page) {
  with_sample_type(decoded_type(page.kind), [&]<class T>(T) {
    T* values = reinterpret_cast<T*>(samples.data());
    const Index count = samples.size() / sizeof(T), step = page.chunk_samples();
    const auto white =
        static_cast<T>(std::is_signed_v<T> ? 0 : UINT64_MAX >> (64 - std::max(page.kind.bits, 8)));
    for (Index i = 0; i < count; i += step) {
      if constexpr (std::is_signed_v<T> && std::is_integral_v<T>)
        values[i] = ~values[i];
      else
        values[i] = white - values[i];
    }
  });
}

std::string apply_palette(std::string_view indices, const Page& page, TIFF* tiff) {
  std::array<std::uint16_t*, 3> palette{};
  if (!TIFFGetField(tiff, TIFFTAG_COLORMAP, &palette[0], &palette[1], &palette[2]))
    damaged("it has no palette");
  // Some writers store 8-bit levels where 16 belong.
  int shift = 0;
  for (const std::uint16_t* levels : palette)
    if (*std::max_element(levels, levels + (1 << page.kind.bits)) > UINT8_MAX) shift = 8;
  const std::size_t width = page.kind.bits > 8 ? 2 : 1;
  std::string colours;
  for (std::size_t i = 0; i < indices.size(); i += width * page.kind.samples) {
    const auto index = number_from(indices.substr(i, width));
    for (const std::uint16_t* levels : palette) colours += static_cast<char>(levels[index] >> shift);
    colours += indices.substr(i + 1, page.kind.samples - 1);
  }
  return colours;
}

bool is_absent(TIFF* tiff, Index chunk) {
  return TIFFGetStrileOffset(tiff, chunk) == 0 && TIFFGetStrileByteCount(tiff, chunk) == 0;
}

/// libtiff pads a list that is too short with zeros.
Index listed_chunks(const TiffHandle& tiff, const Page& page) {
  const TagDirectory tags(tiff.file(), page.directory);
  const int tag = page.tiled ? TIFFTAG_TILEOFFSETS : TIFFTAG_STRIPOFFSETS;
  return tags.has(tag) ? tags.entries().at(tag).count : 0;
}

}  // namespace

TiffHandle::TiffHandle(std::shared_ptr<const File> file, [[maybe_unused]] Index memory)
    : file_(std::move(file)) {
  const auto note_error = [](TIFF*, void* self, const char*, const char* format, va_list values) {
    char text[200];
    std::vsnprintf(text, sizeof text, format, values);
    static_cast<TiffHandle*>(self)->error_message_ = one_line(trimmed(text, ": "));
    return 1;
  };
  const auto note_warning = [](TIFF*, void* self, const char* module, const char* format, va_list values) {
    char text[200];
    std::vsnprintf(text, sizeof text, format, values);
    const std::string_view codec = module ? module : "";
    if ((codec == "JPEGLib" && !std::strstr(text, "extraneous")) ||
        (codec.starts_with("Fax") && std::strstr(text, "Premature")))
      static_cast<TiffHandle*>(self)->lost_pixels_ = true;
    return 1;
  };
  const auto read = [](thandle_t handle, void* out, tmsize_t count) -> tmsize_t {
    auto& self = *static_cast<TiffHandle*>(handle);
    try {
      self.file_->read(self.position_, count, out);
      self.position_ += count;
      return count;
    } catch (const Error&) {
      self.passed_end_ = true;
      return 0;
    }
  };
  const auto seek = [](thandle_t handle, toff_t offset, int whence) -> toff_t {
    auto& self = *static_cast<TiffHandle*>(handle);
    offset += whence == SEEK_CUR ? self.position_ : whence == SEEK_END ? self.file_->size() : 0;
    return self.position_ = static_cast<Index>(offset);
  };
  const auto size = [](thandle_t handle) -> toff_t {
    return static_cast<TiffHandle*>(handle)->file_->size();
  };

  const auto write = [](thandle_t, void*, tmsize_t) -> tmsize_t { return 0; };
  const auto close = [](thandle_t) { return 0; };

  // m: no mapping, which would count as the program's memory. c: strips as the file has them.
  constexpr const char* kMode = "rmc";
#ifdef TIFFLIB_AT_LEAST  // from 4.5
  const auto options = owned(TIFFOpenOptionsAlloc(), TIFFOpenOptionsFree);
  if (!options) throw std::bad_alloc();
  TIFFOpenOptionsSetErrorHandlerExtR(options.get(), note_error, this);
  TIFFOpenOptionsSetWarningHandlerExtR(options.get(), note_warning, this);
  TIFFOpenOptionsSetMaxSingleMemAlloc(options.get(), std::max(memory, 2 * kLongestText));
  tiff_.reset(
      TIFFClientOpenExt("", kMode, this, read, write, seek, close, size, nullptr, nullptr, options.get()));
#else
  // Its handlers are the whole program's, and nothing else in that uses libtiff.
  TIFFSetErrorHandler(nullptr);
  TIFFSetWarningHandler(nullptr);
  TIFFSetErrorHandlerExt(legacy_handler<decltype(note_error)>);
  TIFFSetWarningHandlerExt(legacy_handler<decltype(note_warning)>);
  tiff_.reset(TIFFClientOpen("", kMode, this, read, write, seek, close, size, nullptr, nullptr));
#endif
  check(tiff_ != nullptr);
}

void TiffHandle::check(bool succeeded) {
  if (passed_end_ || lost_pixels_) truncated();
  if (succeeded) return;
  const std::string message = lower_case(error_message_);
  if (contains(message, "not enough data")) truncated();
  if (contains(message, "overflow") || contains(message, "memory")) too_large(error_message_);
  if (contains(message, "unsupported")) unsupported("this system's libtiff says: " + error_message_);
  damaged(error_message_.empty() ? "libtiff cannot read it" : error_message_);
}

void TiffHandle::seek_to(Index directory) {
  if (TIFFCurrentDirOffset(get()) != directory) check(TIFFSetSubDirectory(get(), directory));
  if (field<std::uint16_t>(TIFFTAG_COMPRESSION) == COMPRESSION_JPEG &&
      field<std::uint16_t>(TIFFTAG_PHOTOMETRIC) == PHOTOMETRIC_YCBCR)
    TIFFSetField(get(), TIFFTAG_JPEGCOLORMODE, JPEGCOLORMODE_RGB);
}

Page::Page(const TiffHandle& tiff)
    : directory(static_cast<Index>(TIFFCurrentDirOffset(tiff.get()))), tiled(TIFFIsTiled(tiff.get())) {
  const auto small = [&](int tag) { return tiff.field<std::uint16_t>(tag); };
  const auto large = [&](int tag) -> Index { return tiff.field<std::uint32_t>(tag); };
  kind = {
      large(TIFFTAG_IMAGEWIDTH),      large(TIFFTAG_IMAGELENGTH),
      small(TIFFTAG_SAMPLESPERPIXEL), small(TIFFTAG_BITSPERSAMPLE),
      small(TIFFTAG_SAMPLEFORMAT),    tiff.field<std::uint16_t>(TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK)};
  if (kind.sample_format == SAMPLEFORMAT_VOID) kind.sample_format = SAMPLEFORMAT_UINT;
  compression = small(TIFFTAG_COMPRESSION);
  preview = large(TIFFTAG_SUBFILETYPE) & FILETYPE_REDUCEDIMAGE;
  planes = small(TIFFTAG_PLANARCONFIG) == PLANARCONFIG_SEPARATE ? kind.samples : 1;
  if (kind.photometric == PHOTOMETRIC_YCBCR && compression == COMPRESSION_JPEG && planes == 1)
    kind.photometric = PHOTOMETRIC_RGB;
  chunk_width = tiled ? large(TIFFTAG_TILEWIDTH) : kind.width;
  chunk_height = tiled ? large(TIFFTAG_TILELENGTH) : std::min(large(TIFFTAG_ROWSPERSTRIP), kind.height);

  // From the first alpha on, samples are copied and not restored.
  std::uint16_t extras = 0, *meanings = nullptr;
  TIFFGetField(tiff.get(), TIFFTAG_EXTRASAMPLES, &extras, &meanings);
  for (int i = extras - 1; i >= 0 && extras - i < kind.samples; --i) {
    if (meanings[i] == EXTRASAMPLE_UNSPECIFIED) continue;
    alpha = extras - i;
    premultiplied = meanings[i] == EXTRASAMPLE_ASSOCALPHA;
  }
}

Index check_page(TiffHandle& tiff, const Page& page, Index memory) {
  const PageKind& kind = page.kind;
  checked_count({kind.height, kind.width, kind.samples});
  checked_count({page.chunk_height, page.chunk_width, kind.samples});
  const bool floats = kind.sample_format == SAMPLEFORMAT_IEEEFP;
  if (kind.sample_format > SAMPLEFORMAT_IEEEFP ||
      !(kind.bits == 64 || (floats ? kind.bits == 16 || kind.bits == 32 : kind.bits <= 32)))
    unsupported("its samples are neither plain integers nor floats");
  if (kind.photometric == PHOTOMETRIC_YCBCR)
    unsupported("its colours are YCbCr, which is read only from today's JPEG compression; save it as RGB");
  if (kind.photometric > PHOTOMETRIC_MASK)
    unsupported("its colours are neither grey nor RGB; save it as RGB");
  if (kind.photometric == PHOTOMETRIC_PALETTE && (kind.sample_format != SAMPLEFORMAT_UINT || kind.bits > 16 ||
                                                  page.planes > 1 || (kind.samples > 1 && kind.bits != 8)))
    unsupported("an unusual kind of palette");
  if (tiff.field<std::uint32_t>(TIFFTAG_IMAGEDEPTH) > 1) unsupported("a volume within one page");
  if (!TIFFIsCODECConfigured(page.compression))
    unsupported("TIFF compression " + std::to_string(page.compression));

  // No codec but these packs better than 4096 to 1.
  const int codec = page.compression;
  const bool modest = codec == COMPRESSION_LZW || codec == COMPRESSION_ADOBE_DEFLATE ||
                      codec == COMPRESSION_DEFLATE || codec == COMPRESSION_PACKBITS ||
                      codec == COMPRESSION_JPEG;
  const Index best_ratio = modest ? 1 << 12 : 1 << 18;
  const Index chunks = page.chunks_across() * page.chunks_down() * page.planes;
  Index absent = 0;
  for (Index chunk = 0; chunk < chunks; ++chunk) {
    if (is_absent(tiff.get(), chunk)) {
      if (absent == 0 && listed_chunks(tiff, page) < chunks) truncated();
      require_memory(page.tiled ? page.rows_in(chunk) * page.row_bytes() : 0, memory);
      ++absent;
      continue;
    }
    const auto offset = static_cast<Index>(TIFFGetStrileOffset(tiff.get(), chunk));
    const Index plain = page.rows_in(chunk) * page.row_bytes();
    const Index stored =
        codec == COMPRESSION_NONE ? plain : static_cast<Index>(TIFFGetStrileByteCount(tiff.get(), chunk));
    tiff.file().require(offset, stored);
    if (offset == 0 || stored == 0 || plain / best_ratio > stored) truncated();
    if (codec != COMPRESSION_NONE) require_memory(stored + (page.tiled ? plain : 0), memory);
  }
  require_memory(page.chunk_width * decoded_samples(kind) * bytes_of(decoded_type(kind)), memory);
  if (absent == chunks) truncated();
  return absent;
}

SampleType decoded_type(const PageKind& kind) {
  if (kind.photometric == PHOTOMETRIC_PALETTE) return SampleType::uint8;
  if (kind.sample_format == SAMPLEFORMAT_IEEEFP)
    return kind.bits == 64 ? SampleType::float64 : SampleType::float32;
  const SampleType narrowest = kind.sample_format == SAMPLEFORMAT_INT ? SampleType::int8 : SampleType::uint8;
  return static_cast<SampleType>(static_cast<int>(narrowest) + (kind.bits > 8) + (kind.bits > 16) +
                                 (kind.bits > 32));
}

int decoded_samples(const PageKind& kind) {
  return kind.samples + (kind.photometric == PHOTOMETRIC_PALETTE ? 2 : 0);
}

PageReader::PageReader(TiffHandle& tiff, Index memory)
    : tiff_(tiff), budget_(std::max(memory / 16, kLeastCache)) {}

/// A compressed chunk is decoded whole if it fits. Any other is read from a file, a band of rows at a time.
Index PageReader::band_rows(const Page& page) const {
  const bool whole = page.tiled || page.chunk_height * page.row_bytes() * page.planes <= budget_;
  if (page.compression != COMPRESSION_NONE && whole) return page.chunk_height;
  return std::clamp<Index>(kBandBytes / page.row_bytes(), 1, page.chunk_height);
}

/// libtiff stops once it has a chunk's samples, and so never reaches the checksum.
void PageReader::check_deflate(const Page& page, Index chunk) {
  if (page.compression != COMPRESSION_ADOBE_DEFLATE && page.compression != COMPRESSION_DEFLATE) return;
  if (tiff_.field<std::uint16_t>(TIFFTAG_FILLORDER) == FILLORDER_LSB2MSB) return;  // its bits are reversed
  std::vector<bool>& checked = checked_[page.directory];
  checked.resize(std::max<std::size_t>(checked.size(), chunk + 1));
  if (checked[chunk]) return;
  // A writer may pad the last strip to the length of the others, or to all the rows that it says a strip has.
  const Index rows = page.tiled ? page.chunk_height
                                : std::min<Index>(tiff_.field<std::uint32_t>(TIFFTAG_ROWSPERSTRIP),
                                                  page.chunk_height + UINT16_MAX);
  Index room = rows * page.row_bytes();
  inflate_stream(tiff_.file(), static_cast<Index>(TIFFGetStrileOffset(tiff_.get(), chunk)), Wrapper::zlib,
                 [&](std::string_view bytes) {
                   room -= std::ssize(bytes);
                   if (room < 0) damaged("a strip or tile unpacks to more than it can hold");
                 });
  checked[chunk] = true;
}

Index PageReader::unpack_to_scratch(const Page& page, Index chunk) {
  if (!scratch_) scratch_ = File::scratch();
  const auto [entry, is_new] = scratch_offsets_.try_emplace({page.directory, chunk}, scratch_->size());
  std::string row(page.row_bytes(), '\0');
  const Index top = chunk % page.chunks_down() * page.chunk_height;
  for (Index y = 0; is_new && y < page.rows_in(chunk); ++y) {
    tiff_.check(TIFFReadScanline(tiff_.get(), row.data(), top + y, chunk / page.chunks_down()) == 1);
    scratch_->append(row);
  }
  return entry->second;
}

std::string PageReader::stored_rows(const Page& page, Index shift, Index chunk, Index first_row, Index rows) {
  TIFF* tiff = tiff_.get();
  const Index skipped = first_row * page.row_bytes(), length = rows * page.row_bytes();
  if (is_absent(tiff, chunk)) return std::string(length, '\0');
  if (page.compression == COMPRESSION_NONE) {
    std::string stored =
        tiff_.file().text(static_cast<Index>(TIFFGetStrileOffset(tiff, chunk)) + shift + skipped, length);
    if (tiff_.field<std::uint16_t>(TIFFTAG_FILLORDER) == FILLORDER_LSB2MSB)
      TIFFReverseBits(reinterpret_cast<std::uint8_t*>(stored.data()), length);
    if (const int width = page.kind.bits / 8; TIFFIsByteSwapped(tiff) && page.kind.bits % 8 == 0)
      swap_bytes(stored.data(), length / width, width);
    return stored;
  }
  check_deflate(page, chunk);
  if (band_rows(page) < page.chunk_height) {
    const Index offset = unpack_to_scratch(page, chunk);
    return scratch_->text(offset + skipped, length);
  }
  std::string stored(length, '\0');
  tiff_.check((page.tiled ? TIFFReadEncodedTile : TIFFReadEncodedStrip)(tiff, chunk, stored.data(), length) ==
              length);
  return stored;
}

const std::string& PageReader::band(const Page& page, Index shift, Index chunk, Index first_row) {
  const BandKey key{page.directory, shift, chunk, first_row};
  if (const auto found = bands_.find(key); found != bands_.end()) return found->second;
  for (; cached_bytes_ > cache_limit_; fifo_.pop_front())
    cached_bytes_ -= std::ssize(bands_.extract(fifo_.front()).mapped());

  tiff_.seek_to(page.directory);
  const Index rows = std::min(band_rows(page), page.rows_in(chunk) - first_row);
  std::string samples = unpack(stored_rows(page, shift, chunk, first_row, rows), page);
  if (page.kind.photometric == PHOTOMETRIC_PALETTE) samples = apply_palette(samples, page, tiff_.get());
  if (page.kind.photometric == PHOTOMETRIC_MINISWHITE && chunk < page.chunks_across() * page.chunks_down())
    invert_grey(samples, page);
  if (fill && is_absent(tiff_.get(), chunk))
    with_sample_type(decoded_type(page.kind), [&]<class T>(T) {
      const bool fits =
          std::is_floating_point_v<T> || (*fill >= static_cast<float>(std::numeric_limits<T>::lowest()) &&
                                          *fill < std::ldexp(1.F, std::numeric_limits<T>::digits));
      if (fits)
        std::fill_n(reinterpret_cast<T*>(samples.data()), samples.size() / sizeof(T), static_cast<T>(*fill));
    });
  cached_bytes_ += std::ssize(samples);
  fifo_.push_back(key);
  return bands_[key] = std::move(samples);
}

void PageReader::read(const Page& page, Index shift, const Region& box, char* out) {
  const Index width = bytes_of(decoded_type(page.kind)), rows = band_rows(page);
  const Index top = box.start[0], bottom = top + box.shape[0], left = box.start[1],
              right = left + box.shape[1];
  const bool planar = page.planes > 1;
  const Index stored_pixel = planar ? width : decoded_samples(page.kind) * width,
              out_pixel = box.shape[2] * width;
  const Index taken = planar ? width : out_pixel, passed = planar ? 0 : box.start[2] * width;
  const Index row_of_bands = (box.shape[1] + 2 * page.chunk_width) * rows * stored_pixel * page.planes;
  cache_limit_ = std::min(budget_, std::max(row_of_bands, kBandBytes));

  for (Index y = top, next_y = 0; y < bottom; y = next_y) {
    const Index chunk_top = y - y % page.chunk_height, band_top = y - (y - chunk_top) % rows;
    next_y = std::min({bottom, band_top + rows, chunk_top + page.chunk_height});
    for (Index x = left, next_x = 0; x < right; x = next_x) {
      next_x = std::min(right, round_up(x + 1, page.chunk_width));
      for (Index s = 0; s < (planar ? box.shape[2] : 1); ++s) {
        const Index plane = planar ? box.start[2] + s : 0;
        const Index chunk = (plane * page.chunks_down() + y / page.chunk_height) * page.chunks_across() +
                            x / page.chunk_width;
        const char* samples = band(page, shift, chunk, band_top - chunk_top).data();
        for (Index row = y; row < next_y; ++row) {
          const char* from =
              samples + ((row - band_top) * page.chunk_width + x % page.chunk_width) * stored_pixel + passed;
          char* to = out + ((row - top) * box.shape[1] + x - left) * out_pixel + s * width;
          copy_strided(from, stored_pixel, next_x - x, taken, to, out_pixel);
        }
      }
    }
  }
}

}  // namespace proxlens::io
