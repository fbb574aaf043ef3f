/// One image of a FITS file, as a module.

#include "io/codecs.hpp"
#include "io/fits/conventions.hpp"
#include "io/fits/hdus.hpp"

namespace proxlens::io {
namespace {

class FitsDecoder : public Decoder {
 public:
  FitsDecoder(const std::shared_ptr<File>& file, const InputOptions& options) : samples_(file) {
    FitsFile fits(file);
    const ImageHdu& image = fits.seek_to(options.hdu);
    int status = 0;
    tiled_ = fits_is_compressed_image(fits.get(), &status) != 0;
    array_ = {.offset = image.data, .shape = image.shape, .big_endian = true};
    const SampleType type = choose_type(fits);
    header = read_header(fits, image, options.hdu.empty());
    header.layout.type = type;
    if (!tiled_) return;
    // A float would lose the low bits of 32 flags.
    unpacked_type_ = stored_type_ == SampleType::int32 ? SampleType::float64 : SampleType::float32;
    samples_ = unpack_tiles(fits, image.shape, unpacked_type_, options.memory);
    array_ = {.shape = image.shape, .width = bytes_of(unpacked_type_)};
  }

  /// Scaled and tiled samples are handed on as floats, whatever the type that they are written back in.
  SampleType decoded_type() const override {
    return converted_ || tiled_ ? unpacked_type_ : header.layout.type;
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
  /// Returns the type that the image is written back in.
  SampleType choose_type(const FitsFile& fits) {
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
    return exact && (!blank_ || zero_ > 0) ? *exact : SampleType::float32;
  }

  /// The file itself, or its tiles unpacked.
  std::shared_ptr<File> samples_;
  StoredArray array_;
  SampleType stored_type_ = SampleType::uint8, unpacked_type_ = SampleType::float32;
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
