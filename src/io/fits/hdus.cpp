#include "io/fits/hdus.hpp"

#include <fmt/ranges.h>

#include "io/fits/conventions.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

constexpr int kMostAxes = 32;

/// Validates a header before CFITSIO does, which divides and allocates by these sizes unchecked.
void validate_header(const Bytes& file, Index offset) {
  std::map<std::string, std::string> values;
  Cursor cursor(file, offset);
  for (std::string card(kFitsCard, ' '); !card.starts_with("END     ");) {
    if (cursor.offset() - offset >= kLongestText) too_large("a header is over 64 MiB");
    cursor.read(kFitsCard, card.data());
    std::string_view rest = card;
    const std::string keyword(trimmed(take_until(rest, "=")));
    if (matches_keyword(keyword, "TFIELDS ZIMAGE ZCMPTYPE ZTILE# ZNAME# ZVAL#"))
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

/// Whether one of the name's words is among these.
bool has_word(std::string_view name, std::string_view words) {
  while (!name.empty())
    if (is_one_of(take_until(name, " ._-0123456789"), words)) return true;
  return false;
}

/// Rubin's earlier pipelines and the Legacy Surveys name an extension by its type alone.
std::string name_of_hdu(const FitsFile& fits, int number) {
  for (const char* key : {"EXTNAME", "EXTTYPE", "IMAGETYP"}) {
    std::string name = upper_case(fits.text(key).value_or(""));
    if (!name.empty() && name != "COMPRESSED_IMAGE") return name;
    if (number == 0) break;
  }
  return "";
}

/// Marks the science HDUs, by excluding the names that pipelines give to auxiliary ones.
void mark_science(std::vector<ImageHdu>& images) {
  constexpr std::string_view kAuxiliary =
      "ERR ERROR ERRORS VAR VARIANCE IVAR INVVAR WHT WEIGHT WEIGHTS SIGMA RMS NOISE STAT UNCERT DQ MASK BPM "
      "FLAG FLAGS QUAL QUALITY CON CTX SAMP TIME EXP EXPOSURE AREA PSF BKG BACKGROUND WCSDVARR IMARR "
      "THUMBNAIL FIELDMAP EXPMAP SEGMAP";
  const auto named_science = [](const ImageHdu& image) { return has_word(image.name, "SCI"); };
  const bool any_named = std::ranges::any_of(images, named_science);
  for (ImageHdu& image : images)
    image.science =
        image.shape.size() > 1 && !has_word(image.name, kAuxiliary) && (!any_named || named_science(image));
}

void close_fits(fitsfile* fits) {
  int status = 0;
  fits_close_file(fits, &status);
}

template <class T>
std::optional<T> read_key(fitsfile* fits, int type, const std::string& key) {
  T value{};
  int status = 0;
  if (fits_read_key(fits, type, key.c_str(), &value, nullptr, &status) != 0) return std::nullopt;
  return value;
}

}  // namespace

const ImageHdu* companion_of(const ImageHdu& image, const std::vector<ImageHdu>& all,
                             std::string_view names) {
  if (!image.science) return nullptr;
  const auto next = std::ranges::find_if(
      all, [&](const ImageHdu& other) { return other.science && other.number > image.number; });
  const bool has_twin = std::ranges::any_of(all, [&](const ImageHdu& other) {
    return other.science && other.number != image.number && other.version == image.version;
  });
  const auto belongs = [&](const ImageHdu& other) {
    const bool follows = other.number > image.number && (next == all.end() || other.number < next->number);
    return !other.science && other.shape == image.shape && other.version == image.version &&
           (follows || !has_twin);
  };
  for (const ImageHdu& other : all)
    if (belongs(other) && has_word(other.name, names)) return &other;
  return nullptr;
}

void check_fits(int status) {
  if (status == 0) return;
  fits_clear_errmsg();
  if (status == END_OF_FILE || status == READ_ERROR || status == NO_END) truncated();
  if (status == MEMORY_ALLOCATION) throw std::bad_alloc();
  char text[FLEN_STATUS];
  fits_get_errstatus(status, text);
  damaged(text);
}

bool matches_keyword(std::string_view keyword, std::string_view keywords) {
  const std::string_view stem = keyword.substr(0, keyword.find_last_not_of("0123456789") + 1);
  return is_one_of(std::string(stem) + (stem.size() < keyword.size() ? "#" : ""), keywords);
}

std::string ImageHdu::label() const {
  return name.empty() ? fmt::format("HDU {}", number) : fmt::format("{} (HDU {})", ascii_line(name), number);
}

FitsFile::FitsFile(std::shared_ptr<File> file) : file_(std::move(file)), fits_(nullptr, close_fits) {
  validate_header(*file_, 0);
  fitsfile* opened = nullptr;
  int status = 0;
  fits_open_diskfile(&opened, file_->alias().c_str(), READONLY, &status);
  fits_.reset(opened);
  check_fits(status);
  list_images();
  if (images_.empty()) throw Error("not an image: none of its HDUs holds one");
  mark_science(images_);
}

void FitsFile::list_images() {
  for (int number = 0, status = 0;; ++number) {
    seek_to(number);
    LONGLONG begin = 0, data = 0, end = 0;
    check_fits(fits_get_hduaddrll(get(), &begin, &data, &end, &status));
    end_ = std::min<Index>(end, file_->size());
    if (std::vector<Index> shape = image_shape(); !shape.empty()) {
      checked_count(shape);
      images_.push_back({.number = number,
                         .name = name_of_hdu(*this, number),
                         .version = integer("EXTVER").value_or(1),
                         .shape = std::move(shape),
                         .begin = begin,
                         .data = data,
                         .end = end_});
    }
    // Some writers leave out the padding of the last block.
    if (end < data || (end > file_->size() && data + unpadded_bytes() > file_->size())) truncated();
    const std::string next = file_->text(end_, std::min<Index>(8, file_->size() - end_));
    if (next.empty() || !std::string_view("XTENSION").starts_with(next)) return;
    validate_header(*file_, end);
  }
}

const ImageHdu& FitsFile::seek_to(const std::string& choice) {
  const std::string wanted = upper_case(choice);
  const bool any_science = std::ranges::any_of(images_, &ImageHdu::science);
  const auto found = std::ranges::find_if(images_, [&](const ImageHdu& image) {
    if (wanted.empty()) return image.science || !any_science;
    const bool primary = image.number == 0 && wanted == "PRIMARY";
    return primary || wanted == std::to_string(image.number) || wanted == image.name ||
           wanted == fmt::format("{},{}", image.name, image.version);
  });
  if (found == images_.end())
    throw Error(
        fmt::format("`hdu={}` is none of its images, which are {}", one_line(choice), labels_of(images_)));
  seek_to(found->number);
  return *found;
}

void FitsFile::seek_to(int number) {
  int status = 0;
  check_fits(fits_movabs_hdu(get(), number + 1, nullptr, &status));
}

std::optional<double> FitsFile::number(const std::string& key) const {
  return read_key<double>(get(), TDOUBLE, key);
}

std::optional<Index> FitsFile::integer(const std::string& key) const {
  return read_key<LONGLONG>(get(), TLONGLONG, key);
}

std::optional<std::string> FitsFile::text(const std::string& key) const {
  const auto value = read_key<std::array<char, FLEN_VALUE>>(get(), TSTRING, key);
  return value ? std::optional<std::string>(trimmed(value->data())) : std::nullopt;
}

/// The current HDU's shape; empty if it holds no image.
std::vector<Index> FitsFile::image_shape() const {
  int status = 0, kind = 0, rank = 0;
  check_fits(fits_get_hdu_type(get(), &kind, &status));
  if (kind != IMAGE_HDU) return {};
  check_fits(fits_get_img_dim(get(), &rank, &status));
  if (rank > kMostAxes) throw Error("the image has too many axes");
  std::vector<LONGLONG> lengths(rank);
  check_fits(fits_get_img_sizell(get(), rank, lengths.data(), &status));
  if (std::count(lengths.begin(), lengths.end(), 0)) return {};
  return {lengths.rbegin(), lengths.rend()};
}

double FitsFile::unpadded_bytes() const {
  double count = 1;
  for (int axis = 1; axis <= integer("NAXIS").value_or(0); ++axis)
    count *= number("NAXIS" + std::to_string(axis)).value_or(0);
  return (count + number("PCOUNT").value_or(0)) * std::abs(number("BITPIX").value_or(8)) / 8;
}

std::string labels_of(const std::vector<ImageHdu>& images) {
  constexpr std::size_t kMostNamed = 12;
  std::vector<std::string> labels;
  for (std::size_t i = 0; i < std::min(images.size(), kMostNamed); ++i) labels.push_back(images[i].label());
  return fmt::format(
      "{}{}", fmt::join(labels, ", "),
      images.size() > kMostNamed ? fmt::format(" and {} more", images.size() - kMostNamed) : "");
}

}  // namespace proxlens::io
