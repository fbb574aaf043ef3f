/// The meaning of a FITS header's keywords.

#include <cmath>

#include "core/axes.hpp"
#include "io/fits/conventions.hpp"
#include "io/fits/hdus.hpp"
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

/// The first of these keywords that has a positive value; or 0.
double first_positive(const FitsFile& fits, std::initializer_list<const char*> keys) {
  for (const char* key : keys)
    if (const double value = fits.number(key).value_or(0); value > 0 && std::isfinite(value)) return value;
  return 0;
}

/// The pixel scale in arcseconds, by the WCS of Greisen and Calabretta (2002); 0 if that is not celestial.
double wcs_arcseconds(const FitsFile& fits) {
  const std::string type = fits.text("CTYPE1").value_or("");
  if (!type.starts_with("RA--") && !type.starts_with("DEC-") && type.find("LON") != 1) return 0;
  const auto determinant = [&](const std::string& matrix, double diagonal) {
    const auto entry = [&](const char* at, double otherwise) {
      return fits.number(matrix + at).value_or(otherwise);
    };
    return entry("1_1", diagonal) * entry("2_2", diagonal) - entry("1_2", 0) * entry("2_1", 0);
  };
  double area = determinant("CD", 0);
  if (area == 0)
    area = determinant("PC", 1) * fits.number("CDELT1").value_or(1) * fits.number("CDELT2").value_or(1);
  // One degree is what a header with no scale comes to.
  return std::abs(area) < 1 ? 3600 * std::sqrt(std::abs(area)) : 0;
}

/// The Rubin and Subaru pipelines name each bit in the mask's own header, and STIS and ACS list the serious
/// ones.
std::optional<std::uint32_t> bits_in_header(const FitsFile& fits) {
  std::optional<std::uint32_t> bits;
  for (const char* plane : {"MP_BAD", "MP_SAT", "MP_CR", "MP_NO_DATA", "MP_UNMASKEDNAN", "MP_DETECTED"}) {
    const Index bit = fits.integer(plane).value_or(-1);
    if (bit < 0 || bit > 31) continue;
    bits = bits.value_or(0) | (std::string_view(plane) == "MP_DETECTED" ? 0 : 1U << bit);
  }
  if (const auto serious = fits.integer("SDQFLAGS")) return static_cast<std::uint32_t>(*serious);
  return bits;
}

/// The unusable DQ bits, by the convention of the primary header's TELESCOP.
std::optional<std::uint32_t> bits_by_observatory(const FitsFile& fits) {
  constexpr std::pair<std::string_view, std::uint32_t> kConventions[] = {
      {"JWST", 1},  // DO_NOT_USE
      {"ROMAN", 1},
      // Lost in transmission, filled, a bad pixel, a bad column, saturated twice over, and a cosmic ray.
      {"HST", 1 | 2 | 4 | 128 | 256 | 2048 | 4096},
      // A bad pixel, saturated, a cosmic ray, and no data.
      {"GEMINI", 1 | 4 | 8 | 16}};
  // Its own bits: lost in transmission, defective, saturated, missing, bad, and a cosmic ray. 2048 marks a
  // bright source.
  if (fits.text("INSTRUME") == "NICMOS") return 1 | 32 | 64 | 128 | 256 | 512;
  const std::string telescope = upper_case(fits.text("TELESCOP").value_or(""));
  for (const auto& [name, bits] : kConventions)
    if (telescope.starts_with(name)) return bits;
  return std::nullopt;
}

std::string axes_of(const FitsFile& fits, const std::vector<Index>& shape) {
  if (shape.size() == 3 && shape[0] == 3 && !is_cube(fits)) return "cyx";
  return shape.size() == 3 && (shape[2] == 3 || shape[2] == 4) ? "yxc" : positional_axes(shape.size());
}

/// The colour filter array's pattern, if any. Programs often leave it in a frame that they have demosaiced.
std::string mosaic_of(const FitsFile& fits, const Layout& layout) {
  if (contains(layout.axes, 'c') && layout.shape.size() == 3) return "";
  for (const char* key : {"BAYERPAT", "COLORTYP"}) {
    const std::string pattern = upper_case(fits.text(key).value_or(""));
    const bool named = pattern.size() >= 4 && pattern.find_first_not_of("RGBCMYW") == pattern.npos;
    if (named || contains(pattern, "TRANS")) return pattern;
  }
  return "";
}

/// POPPY and WebbPSF give the oversampling of the detector's plane as DET_SAMP, and their FFTs' as OVERSAMP.
double oversampling_of(const FitsFile& fits) {
  const double factor = first_positive(fits, {"DET_SAMP", "OVERSAMP", "OVERSAMPL"});
  return factor > 0 ? factor : 1;
}

/// The pixel scale; 0 if it is not stated.
double arcseconds_of(const FitsFile& fits) {
  if (!lower_case(fits.text("PIXUNIT").value_or("arcsec")).starts_with("arcsec")) return 0;
  if (const double stated = first_positive(fits, {"PIXELSCL"}); stated > 0) return stated;
  // An oversampled PSF may still have the header of the frame that it was measured in.
  if (oversampling_of(fits) != 1) return 0;
  const double by_wcs = wcs_arcseconds(fits);
  return by_wcs > 0 ? by_wcs : first_positive(fits, {"PIXSCALE"});
}

std::optional<ErrorImage> errors_of(const FitsFile& fits, const ImageHdu& image) {
  constexpr std::pair<std::string_view, ErrorImage::Kind> kNames[] = {
      {"ERR ERROR ERRORS SIGMA RMS", ErrorImage::deviation},
      {"VAR VARIANCE STAT", ErrorImage::variance},
      {"IVAR INVVAR WHT WEIGHT WEIGHTS", ErrorImage::weight}};
  for (const auto& [names, kind] : kNames)
    if (const ImageHdu* errors = companion_of(image, fits.images(), names))
      return ErrorImage{errors->number, kind};
  return std::nullopt;
}

/// Finds the image's MASK or DQ HDU. Visits other HDUs, and returns to the image's.
std::optional<FlagImage> flags_of(FitsFile& fits, const ImageHdu& image) {
  const ImageHdu* flags = companion_of(image, fits.images(), "MASK DQ BPM");
  if (!flags) return std::nullopt;
  FlagImage found{flags->number};
  for (const int number : {flags->number, image.number}) {
    fits.seek_to(number);
    if (!found.unusable) found.unusable = bits_in_header(fits);
  }
  fits.seek_to(0);
  if (!found.unusable && flags->name.starts_with("DQ")) found.unusable = bits_by_observatory(fits);
  fits.seek_to(image.number);
  return found;
}

/// Programs often change a file and leave its checksums, so one that fails gives a warning and not a refusal.
std::optional<std::string> checksum_warning(const FitsFile& fits) {
  if (!fits.text("DATASUM") && !fits.text("CHECKSUM")) return std::nullopt;
  // Each is 1 if it holds, 0 if it is absent and -1 if it fails. A last block with no padding gets no
  // verdict.
  int data = 0, whole = 0, status = 0;
  if (fits_verify_chksum(fits.get(), &data, &whole, &status) != 0) return std::nullopt;
  if (data < 0)
    return "its DATASUM fails: the samples are damaged, or were changed by a program that left the sum";
  if (whole >= 0) return std::nullopt;
  return data > 0 ? "its CHECKSUM fails, though its DATASUM holds: the header was changed or is damaged"
                  : "its CHECKSUM fails: it is damaged, or was changed by a program that left the sum";
}

std::vector<std::string> cards_of(const FitsFile& fits) {
  int status = 0, count = 0;
  check_fits(fits_get_hdrspace(fits.get(), &count, nullptr, &status));
  const bool tiled = fits_is_compressed_image(fits.get(), &status) != 0;
  std::vector<std::string> cards;
  for (int i = 1; i <= count; ++i) {
    char text[FLEN_CARD];
    check_fits(fits_read_record(fits.get(), i, text, &status));
    const std::string_view card = text, keyword = trimmed(card.substr(0, 8), " =");
    const bool of_the_table =
        matches_keyword(keyword, kCompressionKeywords) || card.starts_with("EXTNAME = 'COMPRESSED_IMAGE'");
    if (!matches_keyword(keyword, kStorageKeywords) && !(tiled && of_the_table)) cards.emplace_back(card);
  }
  return cards;
}

std::string others_warning(const FitsFile& fits, const ImageHdu& image) {
  std::vector<ImageHdu> others = fits.images();
  std::erase_if(others, [&](const ImageHdu& other) { return other.number == image.number; });
  return "only " + image.label() + " is restored, and not " + labels_of(others) +
         (std::ranges::any_of(others, &ImageHdu::science)
              ? "; `hdu` picks another, and `hdu=all` restores each to a FITS output"
              : "");
}

/// The HISTORY from the last call of proxlens on, whose long lines were wrapped.
std::string last_record(const std::vector<std::string>& cards) {
  constexpr std::string_view kHistory = "HISTORY ", kStart = "HISTORY proxlens ";
  std::string record;
  bool is_wrapped = false;
  for (const std::string& card : cards) {
    if (!card.starts_with(kHistory)) continue;
    if (card.starts_with(kStart) && card.find_first_of("0123456789") == kStart.size()) record.clear();
    record += (record.empty() || is_wrapped ? "" : "; ") + card.substr(kHistory.size());
    is_wrapped = std::ssize(card) == kFitsCard;
  }
  return record;
}

}  // namespace

Header read_header(FitsFile& fits, const ImageHdu& image, bool is_default) {
  Header header{{.shape = image.shape,
                 .axes = axes_of(fits, image.shape),
                 .counts = true,
                 .arcseconds = arcseconds_of(fits)}};
  Metadata& metadata = header.metadata;
  metadata.mosaic = mosaic_of(fits, header.layout);
  metadata.fits = {.cards = cards_of(fits),
                   .file = fits.file(),
                   .begin = image.begin,
                   .end = image.end,
                   .last = fits.end(),
                   .name = image.label(),
                   .errors = errors_of(fits, image),
                   .flags = flags_of(fits, image),
                   .bottom_up = upper_case(fits.text("ROWORDER").value_or("")) == "BOTTOM-UP",
                   .oversampling = oversampling_of(fits)};
  metadata.read_history(last_record(metadata.fits.cards));
  for (const ImageHdu& each : fits.images())
    if (each.science) metadata.fits.science_hdus.push_back(each.number);
  if (is_default && fits.images().size() > 1) metadata.warnings.push_back(others_warning(fits, image));
  if (const auto warning = checksum_warning(fits)) metadata.warnings.push_back(*warning);
  return header;
}

}  // namespace proxlens::io
