#include <fmt/core.h>

#include <cstring>

#include "io/colour.hpp"
#include "io/formats.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

class PictureDecoder : public Decoder {
 public:
  explicit PictureDecoder(Picture picture) : picture_(std::move(picture)) {
    header = {{{picture_.height, picture_.width},
               "yx",
               picture_.depth == 1 ? SampleType::uint8 : SampleType::uint16},
              {.count = picture_.channels % 2 == 0, .premultiplied = picture_.premultiplied},
              std::move(picture_.metadata)};
    header.layout.linear = header.metadata.camera_to_srgb.has_value();
    header.layout.colours_are_mixed = header.layout.linear;
    if (picture_.channels == 1) return;
    header.layout.shape.push_back(picture_.channels);
    header.layout.axes += 'c';
  }

  SampleType decoded_type() const override {
    return picture_.black > 0 ? SampleType::float32 : header.layout.type;
  }

  void read(const Region& region, char* out) override {
    if (picture_.black == 0) return copy_stored(region, out);
    std::vector<std::uint16_t> stored(sample_count(region.shape));
    copy_stored(region, reinterpret_cast<char*>(stored.data()));
    const double gain = double{UINT16_MAX} / (UINT16_MAX - picture_.black);
    std::ranges::transform(stored, reinterpret_cast<float*>(out),
                           [&](int value) { return static_cast<float>((value - picture_.black) * gain); });
  }

 private:
  void copy_stored(const Region& region, char* out) const {
    const bool grey = picture_.channels == 1;
    const Index pixel = picture_.channels * picture_.depth,
                taken = grey ? pixel : region.shape[2] * picture_.depth;
    const Index first = region.start[1] * pixel + (grey ? 0 : region.start[2] * picture_.depth);
    for (Index y = 0; y < region.shape[0]; ++y, out += region.shape[1] * taken)
      copy_strided(reinterpret_cast<const char*>(picture_.row(region.start[0] + y)) + first, pixel,
                   region.shape[1], taken, out, taken);
  }

  Picture picture_;
};

/// Buffers regions, and encodes the picture at the end.
class PictureEncoder : public Encoder {
 public:
  PictureEncoder(File& file, const Header& header, const Format& format, Index memory)
      : file_(file), writing_(format.writing), shape_(header.layout.shape) {
    const std::string name(format.name), &axes = header.layout.axes;
    const auto length = [&](char letter) { return contains(axes, letter) ? shape_[axes.rfind(letter)] : 1; };
    const Index width = length('x'), height = length('y'), channels = axes.ends_with('x') ? 1 : shape_.back();
    const bool in_order = axes.ends_with('x') || axes.ends_with("xc") || axes.ends_with("xs");
    if (!in_order || width * height * channels != sample_count(shape_))
      throw Error(name + " lacks the axes of this image (" + axes + "); use .tif, .fits or .npy");
    if (channels > 4 || !contains(writing_.channels, static_cast<char>('0' + channels)))
      throw Error(name + " lacks the axes for " +
                  (header.extras.count ? "alpha" : std::to_string(channels) + " channels") + "; use " +
                  (channels > 4 ? ".tif" : ".png or .tif"));
    if (std::max(width, height) > writing_.longest_side)
      too_large(name + " is limited to " + std::to_string(writing_.longest_side) + " pixels a side");
    if (format.name == "WebP")
      PROXLENS_ENTRY("webp", proxlens_write_webp);  // so that its lack shows before solving
    const Index tables = writing_.saving_bytes > 0 ? 8 << 20 : 0;
    const Index bytes =
        width * height * (channels * bytes_of(header.layout.type) + writing_.saving_bytes) + tables;
    if (bytes > memory)
      too_large(fmt::format(
          "{} needs {} MiB at once and {} MiB of memory are left; .tif, .fits and .npy are streamed", name,
          ceil_div(bytes, 1 << 20), memory >> 20));
    picture_ = Picture(width, height, channels, bytes_of(header.layout.type), memory);
    picture_.metadata = header.metadata;
  }

  void write(const Region& region, const char* samples) override {
    for_each_run(region, shape_, [&](Index first, Index count) {
      std::memcpy(picture_.pixels.get() + first * picture_.depth, samples, count * picture_.depth);
      samples += count * picture_.depth;
    });
  }
  void finish() override {
    if (!writing_.holds_profile) convert_to_srgb(picture_);
    writing_.save(file_, picture_);
  }

 private:
  File& file_;
  const WriterTraits& writing_;
  std::vector<Index> shape_;
  Picture picture_;
};

}  // namespace

std::unique_ptr<Decoder> decoder_of(Picture picture) {
  return std::make_unique<PictureDecoder>(std::move(picture));
}

std::unique_ptr<Encoder> picture_encoder(File& file, const Header& header, const Format& format,
                                         Index memory) {
  return std::make_unique<PictureEncoder>(file, header, format, memory);
}

}  // namespace proxlens::io
