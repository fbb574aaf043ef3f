/// One image of a FITS file, as a module.

#include "io/fits/checksum.hpp"
#include "io/fits/conventions.hpp"
#include "io/fits/tiles.hpp"
#include "io/formats.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

constexpr std::string_view kStorageKeywords =
    "SIMPLE XTENSION BITPIX NAXIS NAXIS# EXTEND PCOUNT GCOUNT BSCALE BZERO BLANK DATAMIN DATAMAX CHECKSUM "
    "DATASUM";
constexpr std::string_view kCompressionKeywords =
    "TFIELDS TTYPE# TFORM# TUNIT# THEAP ZIMAGE ZCMPTYPE ZBITPIX ZNAXIS ZNAXIS# ZTILE# ZNAME# ZVAL# ZMASKCMP "
    "ZSIMPLE ZTENSION ZEXTEND ZBLOCKED ZPCOUNT ZGCOUNT ZHECKSUM ZDATASUM ZQUANTIZ ZDITHER# ZBLANK ZSCALE "
    "ZZERO";

/// Whether the third axis is said to be anything but colour, by its type or else by a unit or a scale.
bool is_cube(const FitsFile& fits) {
  const std::string type = upper_case(fits.text("CTYPE3").value_or(""));
  if (type.starts_with("RGB") || type.starts_with("COLO")) return false;
  const auto scales = [&](const char* key) { return fits.number(key).value_or(1) != 1; };
  return (!type.empty() && type != "PIXEL") || !fits.text("CUNIT3").value_or("").empty() ||
         scales("CDELT3") || scales("CD3_3") || fits.number("CRVAL3").value_or(0) > 1;
}

/// Programs often leave the pattern in the header of a frame that they have demosaiced.
std::string mosaic_of(const FitsFile& fits, const Layout& layout) {
  if (axes_of(layout).find('c') != std::string::npos && layout.shape.size() == 3) return "";
  for (const char* key : {"BAYERPAT", "COLORTYP"}) {
    const std::string pattern = upper_case(fits.text(key).value_or(""));
    const bool named = pattern.size() >= 4 && pattern.find_first_not_of("RGBCMYW") == pattern.npos;
    if (named || pattern.find("TRANS") != pattern.npos) return pattern;
  }
  return "";
}

std::string others_warning(const FitsFile& fits, const ImageHdu& image) {
  std::vector<ImageHdu> others = fits.images();
  std::erase_if(others, [&](const ImageHdu& other) { return other.number == image.number; });
  return "only " + image.label() + " is restored, and not " + labels_of(others) +
         (std::ranges::any_of(others, &ImageHdu::science) ? "; --hdu all restores every science image" : "");
}

class FitsDecoder : public Decoder {
 public:
  FitsDecoder(const std::shared_ptr<File>& file, const InputOptions& options) : samples_(file) {
    FitsFile fits(file);
    const ImageHdu& image = fits.turn_to(options.hdu);
    int status = 0;
    tiled_ = fits_is_compressed_image(fits.get(), &status) != 0;
    header.layout = {.shape = image.shape, .counts = true};
    if (image.shape.size() == 3 && image.shape[0] == 3 && !is_cube(fits)) header.layout.axes = "cyx";
    array_ = {.offset = image.data, .shape = image.shape, .big_endian = true};
    choose_type(fits);

    Metadata& metadata = header.metadata;
    metadata.mosaic = mosaic_of(fits, header.layout);
    metadata.fits = {.cards = cards_of(fits),
                     .file = file,
                     .begin = image.begin,
                     .end = image.end,
                     .last = fits.end(),
                     .name = image.label(),
                     .errors = errors_of(image, fits.images())};
    for (const ImageHdu& each : fits.images())
      if (each.science) metadata.fits.science_hdus.push_back(each.number);
    if (options.hdu.empty() && fits.images().size() > 1)
      metadata.warnings.push_back(others_warning(fits, image));
    if (const auto warning = checksum_warning(fits, image)) metadata.warnings.push_back(*warning);
    if (!tiled_) return;
    samples_ = unpack_tiles(fits, image.shape, options.memory);
    array_ = {.shape = image.shape, .width = sizeof(float)};
  }

  /// Scaled and tiled samples are handed on as floats, whatever the type that they are written back in.
  SampleType decoded_type() const override {
    return converted_ || tiled_ ? SampleType::float32 : header.layout.type;
  }

  void read(const Region& region, char* out) override {
    const Index count = sample_count(region.shape);
    if (tiled_) return array_.read(*samples_, region, out);
    if (!converted_) {
      array_.read(*samples_, region, out);
      if (zero_ != 0) flip_top_bits(out, count, array_.width);
      return;
    }
    stored_.resize(count * array_.width);
    array_.read(*samples_, region, stored_.data());
    with_sample_type(stored_type_, [&]<class T>(T) {
      const T* levels = reinterpret_cast<const T*>(stored_.data());
      for (Index i = 0; i < count; ++i)
        reinterpret_cast<float*>(out)[i] =
            blank_ && levels[i] == *blank_ ? NAN : static_cast<float>(levels[i] * scale_ + zero_);
    });
  }

 private:
  void choose_type(const FitsFile& fits) {
    int status = 0, bitpix = 0;
    check_fits(fits_get_img_type(fits.get(), &bitpix, &status));
    scale_ = fits.number("BSCALE").value_or(1);
    zero_ = fits.number("BZERO").value_or(0);
    if (bitpix > 0) blank_ = fits.integer("BLANK");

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

  std::vector<std::string> cards_of(const FitsFile& fits) const {
    int status = 0, count = 0;
    check_fits(fits_get_hdrspace(fits.get(), &count, nullptr, &status));
    std::vector<std::string> cards;
    for (int i = 1; i <= count; ++i) {
      char text[FLEN_CARD];
      check_fits(fits_read_record(fits.get(), i, text, &status));
      const std::string_view card = text, keyword = trimmed(card.substr(0, 8), " =");
      const bool of_the_table =
          is_one_of(keyword, kCompressionKeywords) || card.starts_with("EXTNAME = 'COMPRESSED_IMAGE'");
      if (!is_one_of(keyword, kStorageKeywords) && !(tiled_ && of_the_table)) cards.emplace_back(card);
    }
    return cards;
  }

  /// The file itself, or its tiles unpacked.
  std::shared_ptr<File> samples_;
  StoredArray array_;
  SampleType stored_type_ = SampleType::uint8;
  double scale_ = 1, zero_ = 0;
  std::optional<Index> blank_;
  bool tiled_ = false, converted_ = false;
  std::vector<char> stored_;
};

}  // namespace

Decoder* proxlens_read_fits(const std::shared_ptr<File>& file, const InputOptions& options) {
  return new FitsDecoder(file, options);
}

}  // namespace proxlens::io
