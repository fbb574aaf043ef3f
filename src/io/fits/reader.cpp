/// FITS through CFITSIO, as a module. It finds the HDUs, reads the cards and unpacks compressed tiles.

#include <fitsio.h>

#include "io/fits/conventions.hpp"
#include "io/formats.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

constexpr int kMostAxes = 32, kMostTiledAxes = 6;

void check(int status) {
  if (status == 0) return;
  fits_clear_errmsg();
  if (status == END_OF_FILE || status == READ_ERROR || status == NO_END) truncated();
  if (status == MEMORY_ALLOCATION) throw std::bad_alloc();
  char text[FLEN_STATUS];
  fits_get_errstatus(status, text);
  damaged(text);
}

/// Whether the keyword is one of these, where a final # stands for any number.
bool is_one_of(std::string_view keyword, std::string_view keywords) {
  const std::string_view stem = keyword.substr(0, keyword.find_last_not_of("0123456789") + 1);
  const std::string pattern = std::string(stem) + (stem.size() < keyword.size() ? "#" : "");
  while (!keywords.empty())
    if (take_until(keywords, " ") == pattern) return true;
  return false;
}

constexpr std::string_view kStorageKeywords =
    "SIMPLE XTENSION BITPIX NAXIS NAXIS# EXTEND PCOUNT GCOUNT BSCALE BZERO BLANK DATAMIN DATAMAX CHECKSUM "
    "DATASUM";
constexpr std::string_view kCompressionKeywords =
    "TFIELDS TTYPE# TFORM# TUNIT# THEAP ZIMAGE ZCMPTYPE ZBITPIX ZNAXIS ZNAXIS# ZTILE# ZNAME# ZVAL# ZMASKCMP "
    "ZSIMPLE ZTENSION ZEXTEND ZBLOCKED ZPCOUNT ZGCOUNT ZHECKSUM ZDATASUM ZQUANTIZ ZDITHER# ZBLANK ZSCALE "
    "ZZERO";

/// Looks over a header before CFITSIO does, which divides and allocates by these sizes unchecked.
void screen_header(const Bytes& file, Index offset) {
  std::map<std::string, std::string> values;
  Cursor cursor(file, offset);
  for (std::string card(kFitsCard, ' '); !card.starts_with("END     ");) {
    if (cursor.offset() - offset >= kLongestText) too_large("a header is over 64 MiB");
    cursor.read(kFitsCard, card.data());
    std::string_view rest = card;
    const std::string keyword(trimmed(take_until(rest, "=")));
    if (is_one_of(keyword, "TFIELDS ZIMAGE ZCMPTYPE ZTILE# ZNAME# ZVAL#"))
      values[keyword] = trimmed(take_until(rest, "/"), " +'");
  }

  const auto require = [&](const std::string& keyword, double least, double most) {
    const double value = values.contains(keyword) ? parse<double>(values[keyword]).value_or(NAN) : least;
    if (!(value >= least && value <= most)) damaged("its " + keyword + " is out of bounds");
  };
  require("TFIELDS", 0, 999);
  if (values["ZIMAGE"] != "T") return;
  for (char axis = '1'; axis < '1' + kMostTiledAxes; ++axis)
    require(std::string("ZTILE") + axis, 1, INT32_MAX);
  if (!values["ZCMPTYPE"].starts_with("RICE")) return;
  require("ZVAL1", 16, 1024);  // pixels a block
  if (values["ZNAME2"] == "BYTEPIX") require("ZVAL2", 1, 8);
}

class FitsDecoder : public Decoder {
 public:
  FitsDecoder(const std::shared_ptr<File>& file, Index memory) : file_(file) {
    screen_header(*file, 0);
    fitsfile* opened = nullptr;
    int status = 0;
    fits_open_diskfile(&opened, file->alias().c_str(), READONLY, &status);
    fits_.reset(opened);
    check(status);
    find_image();
    choose_type();
    if (tiled_) check_tiles(memory);
    read_cards();
    header.layout.counts = true;
  }

  /// Scaled and tiled samples are handed on as floats, whatever the type that they are written back in.
  SampleType decoded_type() const override {
    return converted_ || tiled_ ? SampleType::float32 : header.layout.type;
  }

  void read(const Region& region, char* out) override {
    const Index count = sample_count(region.shape);
    if (tiled_) return read_tiles(region, reinterpret_cast<float*>(out));
    if (!converted_) {
      array_.read(*file_, region, out);
      if (zero_ != 0) flip_top_bits(out, count, array_.width);
      return;
    }
    stored_.resize(count * array_.width);
    array_.read(*file_, region, stored_.data());
    with_sample_type(stored_type_, [&]<class T>(T) {
      const T* levels = reinterpret_cast<const T*>(stored_.data());
      for (Index i = 0; i < count; ++i)
        reinterpret_cast<float*>(out)[i] =
            blank_ && levels[i] == *blank_ ? NAN : static_cast<float>(levels[i] * scale_ + zero_);
    });
  }

 private:
  template <class T>
  std::optional<T> key(const std::string& name) const {
    T value{};
    int status = 0;
    fits_read_key(fits_.get(), std::is_integral_v<T> ? TLONGLONG : TDOUBLE, name.c_str(), &value, nullptr,
                  &status);
    return status == 0 ? std::optional(value) : std::nullopt;
  }

  /// The current HDU's shape; empty if it holds no image.
  std::vector<Index> image_shape() const {
    int status = 0, kind = 0, rank = 0;
    check(fits_get_hdu_type(fits_.get(), &kind, &status));
    if (kind != IMAGE_HDU) return {};
    check(fits_get_img_dim(fits_.get(), &rank, &status));
    if (rank > kMostAxes) throw Error("the image has too many axes");
    std::vector<LONGLONG> lengths(rank);
    check(fits_get_img_sizell(fits_.get(), rank, lengths.data(), &status));
    if (std::count(lengths.begin(), lengths.end(), 0)) return {};
    return {lengths.rbegin(), lengths.rend()};
  }

  /// Walks all the HDUs, so that a cut in any of them is found, and stops on the first image.
  void find_image() {
    FitsNotes& notes = header.metadata.fits;
    int status = 0, image = 0;
    for (int hdu = 1;; ++hdu) {
      check(fits_movabs_hdu(fits_.get(), hdu, nullptr, &status));
      LONGLONG begin = 0, data = 0, end = 0;
      check(fits_get_hduaddrll(fits_.get(), &begin, &data, &end, &status));

      if (const auto shape = image ? std::vector<Index>() : image_shape(); !shape.empty()) {
        checked_count(shape);
        image = hdu;
        array_ = {data, header.layout.shape = shape, 1, true};
        notes = {.file = file_, .begin = begin, .end = std::min<Index>(end, file_->size())};
      }
      // Some writers leave out the padding of the last block.
      if (end < data || (end > file_->size() && data + unpadded_bytes() > file_->size())) truncated();
      notes.last = std::min<Index>(end, file_->size());
      const std::string next = file_->text(notes.last, std::min<Index>(8, file_->size() - notes.last));
      if (next.empty() || !std::string_view("XTENSION").starts_with(next)) break;
      screen_header(*file_, end);
    }
    if (!image) throw Error("not an image: none of its HDUs holds one");
    check(fits_movabs_hdu(fits_.get(), image, nullptr, &status));
    tiled_ = fits_is_compressed_image(fits_.get(), &status);
  }

  double unpadded_bytes() const {
    double count = 1;
    for (int axis = 1; axis <= key<LONGLONG>("NAXIS").value_or(0); ++axis)
      count *= key<double>("NAXIS" + std::to_string(axis)).value_or(0);
    return (count + key<double>("PCOUNT").value_or(0)) * std::abs(key<double>("BITPIX").value_or(8)) / 8;
  }

  void choose_type() {
    int status = 0, bitpix = 0;
    check(fits_get_img_type(fits_.get(), &bitpix, &status));
    scale_ = key<double>("BSCALE").value_or(1);
    zero_ = key<double>("BZERO").value_or(0);
    if (bitpix > 0) blank_ = key<LONGLONG>("BLANK");

    std::optional<SampleType> exact;
    for (int i = 0; i <= static_cast<int>(SampleType::float64); ++i) {
      const auto type = static_cast<SampleType>(i);
      if (bitpix_of(type) != bitpix) continue;
      if (bzero_of(type) == 0) stored_type_ = type;
      if (bzero_of(type) == zero_ && scale_ == 1) exact = type;
    }
    if (bitpix_of(stored_type_) != bitpix) damaged("its BITPIX is unknown");
    array_.width = bytes_of(stored_type_);
    converted_ = !exact || blank_;
    header.layout.type = exact && (!blank_ || zero_ > 0) ? *exact : SampleType::float32;
  }

  /// CFITSIO holds a row of tiles, and some copies of one.
  void check_tiles(Index memory) const {
    const std::vector<Index>& shape = header.layout.shape;
    if (shape.size() > kMostTiledAxes) throw Error("the compressed image has too many axes");
    Index tiles = 1, tile = 1, across = 1;
    for (std::size_t axis = 1; axis <= shape.size(); ++axis) {
      const Index length = shape[shape.size() - axis];
      const Index side = key<LONGLONG>("ZTILE" + std::to_string(axis)).value_or(axis == 1 ? length : 1);
      tile = checked_count({tile, side});
      tiles *= ceil_div(length, side);
      if (axis == 1) across = tiles;
    }
    if (key<LONGLONG>("NAXIS2") != tiles) truncated();
    require_memory(checked_count({tile, across + 3}) * std::max(array_.width, 4), memory);
  }

  void read_tiles(const Region& region, float* out) const {
    std::vector<long> first, last, step(region.shape.size(), 1);
    for (Index axis = std::ssize(region.shape) - 1; axis >= 0; --axis) {
      first.push_back(region.start[axis] + 1);
      last.push_back(region.start[axis] + region.shape[axis]);
    }
    float missing = NAN;
    int status = 0, any_missing = 0;
    check(fits_read_subset(fits_.get(), TFLOAT, first.data(), last.data(), step.data(), &missing, out,
                           &any_missing, &status));
  }

  void read_cards() {
    int status = 0, count = 0;
    check(fits_get_hdrspace(fits_.get(), &count, nullptr, &status));
    for (int i = 1; i <= count; ++i) {
      char text[FLEN_CARD];
      check(fits_read_record(fits_.get(), i, text, &status));
      const std::string_view card = text, keyword = trimmed(card.substr(0, 8), " =");
      const bool of_the_table =
          is_one_of(keyword, kCompressionKeywords) || card.starts_with("EXTNAME = 'COMPRESSED_IMAGE'");
      if (!is_one_of(keyword, kStorageKeywords) && !(tiled_ && of_the_table))
        header.metadata.fits.cards.emplace_back(card);
    }
  }

  struct Close {
    void operator()(fitsfile* fits) const {
      int status = 0;
      fits_close_file(fits, &status);
    }
  };

  std::shared_ptr<File> file_;
  std::unique_ptr<fitsfile, Close> fits_;
  StoredArray array_;
  SampleType stored_type_ = SampleType::uint8;
  double scale_ = 1, zero_ = 0;
  std::optional<LONGLONG> blank_;
  bool tiled_ = false, converted_ = false;
  std::vector<char> stored_;
};

}  // namespace

Decoder* proxlens_read_fits(const std::shared_ptr<File>& file, Index memory) {
  return new FitsDecoder(file, memory);
}

}  // namespace proxlens::io
