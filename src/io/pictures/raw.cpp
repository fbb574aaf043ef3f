/// Cameras' raw files through LibRaw, as a module.
///
/// The picture is demosaiced, upright and white-balanced, but in the camera's own colours and with no tone
/// curve. So its samples are proportional to intensity, and white is where the sensor clips.

#include <fmt/chrono.h>
#include <fmt/ranges.h>
#include <libraw/libraw.h>

#include <cmath>
#include <ctime>

#include "io/codecs.hpp"
#include "io/metadata/packets.hpp"
#include "io/metadata/tags.hpp"
#include "io/pictures/dng.hpp"

namespace proxlens::io {
namespace {

void check(int status) {
  if (status == LIBRAW_SUCCESS) return;
  if (status == LIBRAW_UNSUFFICIENT_MEMORY) throw std::bad_alloc();
  if (status == LIBRAW_IO_ERROR) truncated();
  if (status == LIBRAW_TOO_BIG) too_large(libraw_strerror(status));
  if (status == LIBRAW_FILE_UNSUPPORTED)
    unsupported(fmt::format("a raw file that is damaged, or that LibRaw {} does not know; convert it to DNG",
                            LibRaw::version()));
  damaged(libraw_strerror(status));
}

/// Fills in EXIF from LibRaw, for the raw formats that are not TIFFs, or hold little in their own EXIF.
void add_missing_tags(const libraw_data_t& data, Exif& exif) {
  constexpr int kMake = 271, kModel = 272, kArtist = 315, kExposure = 33434, kAperture = 33437, kIso = 34855,
                kDateTaken = 36867, kFocalLength = 37386, kLens = 42036;
  const auto add_text = [](Tags& tags, int tag, const std::string& text) {
    if (!text.empty()) tags.try_emplace(tag, Field{Field::ascii, text + '\0'});
  };
  const auto add_number = [&](int tag, double value) {
    if (value > 0 && std::isfinite(value))
      exif.photo.try_emplace(tag, fraction_field(value, /*largest=*/1e5));
  };
  add_text(exif.main, kMake, data.idata.make);
  add_text(exif.main, kModel, data.idata.model);
  add_text(exif.main, kArtist, data.other.artist);
  add_text(exif.photo, kLens, data.lens.Lens);
  add_number(kExposure, data.other.shutter);
  add_number(kAperture, data.other.aperture);
  add_number(kFocalLength, data.other.focal_len);
  if (data.other.iso_speed >= 1 && data.other.iso_speed <= UINT16_MAX)
    exif.photo.try_emplace(kIso, numbers_field(Field::uint16, {std::lround(data.other.iso_speed)}));
  // LibRaw took the camera's clock for local time.
  if (std::tm taken{}; data.other.timestamp > 0 && localtime_r(&data.other.timestamp, &taken))
    add_text(exif.photo, kDateTaken, fmt::format("{:%Y:%m:%d %H:%M:%S}", taken));
}

Metadata metadata_of(const File& file, const libraw_data_t& data) {
  constexpr int kColourSpace = 40961, kSrgb = 1, kMosaicPattern = 41730;
  Metadata metadata;
  read_exif(file, metadata);
  metadata.orientation = 1;
  add_missing_tags(data, metadata.exif);
  // These said how the camera would have developed it.
  metadata.exif.photo[kColourSpace] = numbers_field(Field::uint16, {kSrgb});
  metadata.exif.photo.erase(kMosaicPattern);
  metadata.exif.interoperability.clear();
  if (data.idata.xmpdata)
    metadata.xmp = upright_xmp({data.idata.xmpdata, strnlen(data.idata.xmpdata, data.idata.xmplen)});
  if (data.idata.raw_count > 1)
    metadata.warnings.push_back(
        further_images(static_cast<int>(data.idata.raw_count) - 1, "another exposure"));
  return metadata;
}

ColourMatrix matrix_of(const libraw_data_t& data, bool in_camera_colours) {
  ColourMatrix matrix{};
  for (int row = 0; row < 3; ++row)
    for (int column = 0; column < 3; ++column)
      matrix[row][column] =
          in_camera_colours ? data.color.rgb_cam[row][column] : static_cast<float>(row == column);
  return matrix;
}

/// Keeps the noise that dips below black, which LibRaw would clip: that would lift the shadows, and most in
/// the colours that the white balance raises. The mosaic is lifted before LibRaw takes black off, and the
/// picture comes out on a pedestal. Lens shading is undone between the white balance and demosaicing.
class Developer : public LibRaw {
 public:
  Developer() {
    callbacks.pre_preinterpolate_cb = [](void* raw) {
      static_cast<Developer*>(static_cast<LibRaw*>(raw))->prepare_mosaic();
    };
  }

  /// Follows `unpack`.
  void lift_black() {
    libraw_rawdata_t& raw = imgdata.rawdata;
    if (!raw.raw_image || imgdata.idata.colors > 3 || raw.color.maximum <= raw.color.black) return;
    const unsigned black =
        raw.color.black + raw.color.cblack[0] + (raw.color.cblack[4] ? raw.color.cblack[6] : 0);
    lift_ = std::min({black, (raw.color.maximum - raw.color.black) / 16,
                      UINT16_MAX - std::min<unsigned>(raw.color.maximum, UINT16_MAX)});
    if (lift_ == 0) return;
    for (std::uint16_t& sample :
         std::span(raw.raw_image, std::size_t{raw.sizes.raw_height} * raw.sizes.raw_pitch / 2))
      sample = static_cast<std::uint16_t>(std::min<unsigned>(sample + lift_, UINT16_MAX));
    raw.color.maximum += lift_;
    imgdata.params.highlight = 1;  // so that no colour is clipped before its lift is off
  }

  /// The value of black in the picture.
  int pedestal() const { return lift_ > 0 ? (UINT16_MAX + 1) / 8 : 0; }

  std::optional<LensShading> shading;

 private:
  void prepare_mosaic() {
    const RawImage image{imgdata.image, imgdata.sizes.iheight, imgdata.sizes.iwidth,
                         imgdata.idata.filters != 0, pedestal()};
    if (lift_ > 0) {
      // LibRaw has scaled colour c by pre_mul[c] 65535 / maximum. White is where the least raised one
      // saturates.
      const libraw_colordata_t& colour = imgdata.color;
      const double least = *std::min_element(colour.pre_mul, colour.pre_mul + 3), top = colour.maximum;
      const auto gain =
          static_cast<float>((UINT16_MAX - image.black) * top / (UINT16_MAX * least * (top - lift_)));
      std::array<float, 4> lifted;
      for (int c = 0; c < 4; ++c)
        lifted[c] = static_cast<float>(colour.pre_mul[c] * UINT16_MAX / top * lift_);
      for (auto& pixel : std::span(image.pixels, image.height * image.width))
        for (int c = 0; c < 4; ++c)
          if (pixel[c] != 0)
            pixel[c] = static_cast<std::uint16_t>(
                std::clamp((pixel[c] - lifted[c]) * gain + image.black + 0.5f, 1.f, float{UINT16_MAX}));
    }
    if (shading) shading->undo(image);
  }

  unsigned lift_ = 0;
};

/// A way of storing a DNG's samples that only some builds of LibRaw decode; or null.
const char* optional_codec(const TagDirectory& raw) {
  constexpr int kDeflate = 8, kLossyJpeg = 34892, kJpegXl = 52546, kFloats = 3;
  const Index compression = raw.number(kCompression);
  if (raw.number(kSampleFormat) == kFloats) return compression == kDeflate ? "deflated floats" : "floats";
  if (compression == kDeflate) return "deflated samples";
  return compression == kLossyJpeg ? "lossy JPEG" : compression == kJpegXl ? "JPEG XL" : nullptr;
}

/// Many sensors saturate below their ADC's full scale, at a level that the camera records. Highlights that
/// clip below white would turn magenta under the white balance.
void use_stated_saturation(libraw_colordata_t& colour) {
  const auto stated = static_cast<Index>(*std::max_element(colour.linear_max, colour.linear_max + 4));
  if (stated < colour.maximum && 2 * stated > colour.maximum + colour.black) colour.maximum = stated;
}

}  // namespace

void proxlens_read_picture(const File& file, Index memory, Picture& picture) {
  const auto raw = std::make_unique<Developer>();
  const std::optional<TagDirectory> directory = is_dng(file) ? raw_directory(file) : std::nullopt;
  if (directory) raw->shading.emplace(*directory);
  const auto check_decoding = [&](int status) {
    const char* codec = directory ? optional_codec(*directory) : nullptr;
    if (codec && status != LIBRAW_SUCCESS && status != LIBRAW_IO_ERROR)
      unsupported(
          fmt::format("a DNG of {}, which this system's LibRaw {} does not decode; export it as a TIFF",
                      codec, LibRaw::version()));
    check(status);
  };
  libraw_data_t& data = raw->imgdata;
  // LibRaw only reports samples that it could not read, and goes on.
  enum class Fault { none, cut, corrupt } fault = Fault::none;
  raw->set_dataerror_handler(
      [](void* found, const char*, auto offset) {
        *static_cast<Fault*>(found) = offset < 0 ? Fault::cut : Fault::corrupt;
      },
      &fault);
  check_decoding(raw->open_file(file.alias().c_str()));

  // The mosaic, four channels to interpolate in, and ours.
  constexpr Index kPixelBytes = 2 + 8 + 6, kScratchBytes = 32 << 20;
  require_memory(checked_count({data.sizes.raw_height, data.sizes.raw_width}) * kPixelBytes + kScratchBytes,
                 memory);
  const bool in_camera_colours = data.idata.colors == 3;  // LibRaw must reduce four colours itself
  libraw_output_params_t& settings = data.params;
  settings.output_color = in_camera_colours ? 0 : 1;
  settings.output_bps = 16;
  settings.gamm[0] = settings.gamm[1] = 1;
  settings.no_auto_bright = 1;
  settings.use_camera_wb = 1;
  settings.adjust_maximum_thr = 0;  // or white would follow the frame's brightest sample
  check_decoding(raw->unpack());
  if (fault == Fault::cut) truncated();
  if (fault == Fault::corrupt) damaged("LibRaw cannot decode all of its samples");
  if (!directory) use_stated_saturation(data.rawdata.color);
  raw->lift_black();
  check(raw->dcraw_process());

  int width = 0, height = 0, colours = 0, bits = 0;
  raw->get_mem_image_format(&width, &height, &colours, &bits);
  if (colours != 1 && colours != 3) unsupported("a raw file of " + std::to_string(colours) + " colours");
  picture = Picture(width, height, colours, 2, memory);
  check(raw->copy_mem_image(picture.pixels.get(), static_cast<int>(picture.row_bytes()), /*bgr=*/0));
  picture.black = raw->pedestal();
  picture.metadata = metadata_of(file, data);
  picture.metadata.camera_to_srgb = matrix_of(data, in_camera_colours);
  if (raw->shading && !raw->shading->ignored().empty())
    picture.metadata.warnings.push_back(fmt::format("of the corrections that it asks for, {} is not applied",
                                                    fmt::join(raw->shading->ignored(), " and ")));
}

}  // namespace proxlens::io
