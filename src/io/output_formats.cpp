#include "io/output_formats.hpp"

#include <fmt/core.h>

#include <cstring>

#include "io/adapters/colour_planes.hpp"
#include "io/recognise.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

namespace fs = std::filesystem;

std::unique_ptr<Encoder> write_tiff(File& file, const Header& header) {
  return std::unique_ptr<Encoder>(PROXLENS_ENTRY("tiff", proxlens_write_tiff)(file, header));
}

auto webp_writer() { return PROXLENS_ENTRY("webp", proxlens_write_webp); }

constexpr OutputFormat kFormats[] = {
    {.name = "PNG",
     .extensions = ".png",
     .save = write_png,
     .channels = "1234",
     .depth = 2,
     .holds_profile = true},
    {.name = "JPEG",
     .extensions = ".jpg .jpeg",
     .save = write_jpeg,
     .channels = "13",
     .depth = 1,
     .longest_side = 65500,
     .holds_profile = true},
    {.name = "TIFF", .extensions = ".tif .tiff", .encoder = write_tiff, .holds_profile = true},
    {.name = "FITS", .extensions = ".fits .fit .fts", .encoder = write_fits},
    {.name = "NumPy", .extensions = ".npy", .encoder = write_npy},
    {.name = "PGM", .extensions = ".pgm", .save = write_pnm, .channels = "1", .depth = 2},
    {.name = "PPM", .extensions = ".ppm", .save = write_pnm, .channels = "13", .depth = 2},
    {.name = "BMP", .extensions = ".bmp", .save = write_bmp, .channels = "1234", .depth = 1},
    {.name = "WebP",
     .extensions = ".webp",
     .save = [](File& file, const Picture& picture) { webp_writer()(file, picture); },
     .channels = "1234",
     .depth = 1,
     .longest_side = 16383,
     .saving_bytes = 40,  // as measured on noise, which packs worst
     .holds_profile = true},
};

bool has_extension(const std::string& path, std::string_view extensions) {
  while (!extensions.empty())
    if (lower_case(path).ends_with(take_until(extensions, " "))) return true;
  return false;
}

/// Of a regular file, which can be read twice.
FileKind kind_of(const fs::path& path) {
  std::error_code ignored;
  try {
    return fs::is_regular_file(path, ignored) ? recognise(*File::open(path, 0)) : FileKind::unknown;
  } catch (const Error&) {
    return FileKind::unknown;  // opening it as an image says why
  }
}

/// Gathers regions, and saves the picture at the end.
class PictureEncoder : public Encoder {
 public:
  PictureEncoder(File& file, const Header& header, const OutputFormat& format, Index memory)
      : file_(file), format_(format), shape_(header.layout.shape) {
    const std::string name(format.name), &axes = header.layout.axes;
    const auto length = [&](char letter) {
      return axes.find(letter) == axes.npos ? 1 : shape_[axes.rfind(letter)];
    };
    const Index width = length('x'), height = length('y'), channels = axes.ends_with('x') ? 1 : shape_.back();
    const bool in_order = axes.ends_with('x') || axes.ends_with("xc") || axes.ends_with("xs");
    if (!in_order || width * height * channels != sample_count(shape_))
      throw Error(name + " lacks the axes of this image (" + axes + "); use .tif, .fits or .npy");
    if (channels > 4 || format.channels.find(static_cast<char>('0' + channels)) == format.channels.npos)
      throw Error(name + " lacks the axes for " +
                  (header.alpha ? "alpha" : std::to_string(channels) + " channels") + "; use " +
                  (channels > 4 ? ".tif" : ".png or .tif"));
    if (std::max(width, height) > format.longest_side)
      too_large(name + " is limited to " + std::to_string(format.longest_side) + " pixels a side");
    if (format.name == "WebP") webp_writer();
    const Index tables = format.saving_bytes > 0 ? 8 << 20 : 0;
    const Index bytes =
        width * height * (channels * bytes_of(header.layout.type) + format.saving_bytes) + tables;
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
  void finish() override { format_.save(file_, picture_); }

 private:
  File& file_;
  const OutputFormat& format_;
  std::vector<Index> shape_;
  Picture picture_;
};

}  // namespace

SampleType OutputFormat::type_for(SampleType input, const OutputOptions& options) const {
  using enum SampleType;
  const auto lacking = [&](const char* bits) {
    return UsageError(std::string(name) + " is not written at --depth " + bits);
  };
  const bool floats_only = encoder == write_npy;
  switch (options.depth) {
    case Depth::eight:
      if (floats_only) throw lacking("8");
      return uint8;
    case Depth::sixteen:
      if (floats_only || depth == 1) throw lacking("16");
      return uint16;
    case Depth::floating:
      if (save) throw lacking("float");
      return float32;
    case Depth::as_input: break;
  }
  if (save) return std::min(depth, bytes_of(input)) == 1 ? uint8 : uint16;
  return floats_only || (options.prefer_float && input != float64) ? float32 : input;
}

// FITS holds a picture's colours as planes, and the formats for display as the samples of a pixel.
std::unique_ptr<Encoder> OutputFormat::start(File& file, const Header& header, Index memory) const {
  const auto make = [&](const Header& stored) -> std::unique_ptr<Encoder> {
    return save ? std::make_unique<PictureEncoder>(file, stored, *this, memory) : encoder(file, stored);
  };
  const Layout& layout = header.layout;
  const bool from_fits = header.metadata.fits.file != nullptr;
  const bool to_planes =
      encoder == write_fits && !from_fits && (layout.axes == "yxc" || layout.axes == "yxs");
  const bool to_pixels =
      layout.axes == "cyx" && layout.shape[0] == 3 && (save || (encoder == write_tiff && from_fits));
  return to_planes || to_pixels ? with_colours_moved(header, make) : make(header);
}

std::vector<std::string> OutputFormat::losses(const Metadata& metadata) const {
  std::vector<std::string> lost;
  if (save && !holds_profile && !metadata.icc.empty())
    lost.push_back(std::string(name) +
                   " has no place for the colour profile, so colours may look different; PNG has");
  if (save == write_jpeg && metadata.xmp.size() > kLongestJpegXmp)
    lost.emplace_back("its XMP is too long for JPEG and is not kept; PNG and TIFF keep it");
  if (holds_profile && save != write_jpeg && !metadata.xmp_extension.empty())
    lost.emplace_back("the part of its XMP past 64 KiB is kept only in a JPEG");
  return lost;
}

const OutputFormat& format_for(const std::string& path) {
  std::string known;
  for (const OutputFormat& format : kFormats) {
    if (has_extension(path, format.extensions)) return format;
    known += " " + std::string(format.extensions);
  }
  throw UsageError("the extension must be one of" + known);
}

bool has_output_extension(const fs::path& path) {
  return std::ranges::any_of(kFormats,
                             [&](const auto& format) { return has_extension(path, format.extensions); });
}

bool holds_only_integers(const fs::path& path) { return has_output_extension(path) && format_for(path).save; }

bool holds_several_images(const fs::path& path) {
  return has_output_extension(path) && format_for(path).encoder == write_fits;
}

bool is_image_file(const fs::path& path) {
  constexpr std::string_view kOnlyRead =
      ".fz .fits.gz .fit.gz .fts.gz .heic .heif .avif .dng .cr2 .cr3 .nef .arw .raf .orf .rw2 .pef .stk";
  if (has_output_extension(path) || has_extension(path, kOnlyRead)) return true;
  return !has_extension(path, ".gz .zip .npz") && kind_of(path) != FileKind::unknown;
}

bool is_decoded_on_opening(const fs::path& path) {
  using enum FileKind;
  std::error_code ignored;
  return fs::is_regular_file(path, ignored) &&
         std::ranges::count(std::array{png, jpeg, webp, heic, avif, raw}, kind_of(path)) > 0;
}

fs::path result_name(const fs::path& input) {
  fs::path name = input.filename();
  if (has_extension(name, ".fz .gz"))
    return has_output_extension(name.stem()) ? name.stem() : name.replace_extension(".fits");
  if (has_output_extension(name)) return name;
  switch (kind_of(input)) {
    case FileKind::fits: return name.replace_extension(".fits");
    case FileKind::npy: return name.replace_extension(".npy");
    case FileKind::jpeg: return name.replace_extension(".jpg");
    case FileKind::tiff:
    case FileKind::raw: return name.replace_extension(".tif");
    default: return name.replace_extension(".png");
  }
}

}  // namespace proxlens::io
