#include <zlib.h>

#include <cmath>
#include <cstring>

#include "core/memory.hpp"
#include "core/module.hpp"
#include "io/file_input.hpp"
#include "io/formats.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

using namespace std::string_view_literals;

constexpr Index kLargestPsf = Index{1} << 28;
constexpr std::string_view kFitsMagic = "SIMPLE  =";

class PictureDecoder : public Decoder {
 public:
  explicit PictureDecoder(Picture picture) : picture_(std::move(picture)) {
    header = {{{picture_.height, picture_.width},
               "yx",
               picture_.depth == 1 ? SampleType::uint8 : SampleType::uint16},
              picture_.channels % 2 == 0,
              std::move(picture_.metadata)};
    if (picture_.channels == 1) return;
    header.layout.shape.push_back(picture_.channels);
    header.layout.axes += 'c';
  }

  void read(const Region& region, char* out) override {
    const bool grey = picture_.channels == 1;
    const Index pixel = picture_.channels * picture_.depth,
                taken = grey ? pixel : region.shape[2] * picture_.depth;
    const Index first = region.start[1] * pixel + (grey ? 0 : region.start[2] * picture_.depth);
    for (Index y = 0; y < region.shape[0]; ++y, out += region.shape[1] * taken)
      copy_strided(reinterpret_cast<const char*>(picture_.row(region.start[0] + y)) + first, pixel,
                   region.shape[1], taken, out, taken);
  }

 private:
  Picture picture_;
};

/// Undoes EXIF's orientation: 2 to 4 mirror the axes, and 5 to 8 exchange them too.
class UprightDecoder : public Decoder {
 public:
  explicit UprightDecoder(std::unique_ptr<Decoder> stored) : stored_(std::move(stored)) {
    header = stored_->header;
    const int code = std::exchange(header.metadata.orientation, 1);
    y_ = header.layout.axes.find('y');
    mirrored_ = {code == 3 || code == 4 || code == 6 || code == 7,
                 code == 2 || code == 3 || code == 7 || code == 8};
    transposed = code >= 5;
    if (!transposed) return;
    std::swap(header.layout.shape[y_], header.layout.shape[y_ + 1]);
    std::swap(header.metadata.resolution.x, header.metadata.resolution.y);
    if (auto& spacing = header.layout.spacing; !spacing.empty()) std::swap(spacing.back(), spacing.end()[-2]);
  }

  void read(const Region& region, char* out) override {
    Region from = region;
    if (transposed) {
      std::swap(from.start[y_], from.start[y_ + 1]);
      std::swap(from.shape[y_], from.shape[y_ + 1]);
    }
    std::vector<Index> strides = packed_strides(from.shape), shape = region.shape;
    Index first = 0;
    for (const int axis : {y_, y_ + 1}) {
      if (!mirrored_[axis - y_]) continue;
      from.start[axis] = stored_->header.layout.shape[axis] - from.start[axis] - from.shape[axis];
      first += (from.shape[axis] - 1) * strides[axis];
      strides[axis] = -strides[axis];
    }
    if (transposed) std::swap(strides[y_], strides[y_ + 1]);

    const int width = bytes_of(decoded_type());
    std::vector<char> samples(sample_count(shape) * width);
    stored_->read(from, samples.data());
    // A pixel's samples move as one.
    const Index pixel = std::ssize(shape) > y_ + 2 ? shape.back() : 1;
    shape.resize(y_ + 2);
    strides.resize(y_ + 2);
    for (Index& stride : strides) stride /= pixel;
    gather(&samples[first * width], shape, strides, pixel * width, out);
  }

 private:
  std::unique_ptr<Decoder> stored_;
  int y_ = 0;
  std::array<bool, 2> mirrored_{};
};

/// Unpacks gzipped FITS to a scratch file, from which it can be streamed.
std::shared_ptr<File> gunzip(const File& file) {
  z_stream stream{};
  if (inflateInit2(&stream, 16 + MAX_WBITS) != Z_OK) throw std::bad_alloc();
  const std::unique_ptr<z_stream, int (*)(z_streamp)> cleanup(&stream, inflateEnd);
  auto plain = File::scratch();
  std::string buffer(1 << 18, '\0');
  for (Cursor cursor(file);;) {
    if (stream.avail_in == 0) {
      const std::string_view bytes = cursor.some();
      stream.next_in = reinterpret_cast<const Bytef*>(bytes.data());
      stream.avail_in = bytes.size();
    }
    stream.next_out = reinterpret_cast<Bytef*>(buffer.data());
    stream.avail_out = buffer.size();
    const int status = inflate(&stream, Z_NO_FLUSH);
    if (status < 0) damaged(stream.msg ? stream.msg : "gzip cannot unpack it");
    naming("cannot write its unpacked copy in TMPDIR", [&] {
      plain->append({buffer.data(), buffer.size() - stream.avail_out});
    });
    if (!kFitsMagic.starts_with(plain->head(kFitsMagic.size()))) unsupported("it is gzipped, and not FITS");
    if (status != Z_STREAM_END) continue;
    const Index next = cursor.offset() - stream.avail_in;
    if (!file.holds(next, 2) || file.text(next, 2) != "\x1f\x8b") return plain;
    inflateReset(&stream);
  }
}

/// Empty if the file is in no format that is known.
std::string format_of(const Bytes& file) {
  const std::string head = file.head(64);
  const auto has = [&](std::size_t at, std::string_view mark) {
    return head.size() >= at && head.substr(at).starts_with(mark);
  };
  if (head.empty()) throw Error("the file is empty");
  for (const auto& [mark, format] : {std::pair{"\x89PNG"sv, "PNG"},
                                     {"\xff\xd8\xff", "JPEG"},
                                     {"\x93NUMPY", "NumPy"},
                                     {"II*\0"sv, "TIFF"},
                                     {"MM\0*"sv, "TIFF"},
                                     {"II+\0"sv, "TIFF"},
                                     {"MM\0+"sv, "TIFF"},
                                     {kFitsMagic, "FITS"},
                                     {"\x1f\x8b", "FITS"}}) {
    if (head.starts_with(mark)) return format;
    if (mark.starts_with(head)) truncated();
  }
  if (has(0, "RIFF") && has(8, "WEBP")) return "WebP";
  // These two marks are short enough to begin the title of a PSF, so more is asked of them.
  if (has(0, "BM") && head.find('\0') != head.npos) return "BMP";
  const auto after_mark = head.find_first_not_of(" \t\r\n", 2);
  if (head[0] == 'P' && head.find_first_of("123456") == 1 && after_mark > 2 &&
      head.find_first_of("#0123456789", 2) == after_mark)
    return "Netpbm";
  return "";
}

std::unique_ptr<Decoder> decode(const std::string& format, const std::shared_ptr<File>& file, Index memory) {
  if (format == "NumPy") return read_npy(file);
  if (format == "TIFF") {
    const auto read =
        reinterpret_cast<decltype(&proxlens_read_tiff)>(module_entry(format, "proxlens_read_tiff"));
    return std::unique_ptr<Decoder>(read(file, memory));
  }
  if (format == "FITS") {
    const auto read =
        reinterpret_cast<decltype(&proxlens_read_fits)>(module_entry(format, "proxlens_read_fits"));
    return std::unique_ptr<Decoder>(read(file->head(1) == "S" ? file : gunzip(*file), memory));
  }
  Picture picture;
  if (format == "PNG")
    picture = read_png(*file, memory);
  else if (format == "JPEG")
    picture = read_jpeg(*file, memory);
  else if (format == "Netpbm")
    picture = read_pnm(*file, memory);
  else if (format == "BMP")
    picture = read_bmp(*file, memory);
  else if (format == "WebP")
    reinterpret_cast<decltype(&proxlens_read_webp)>(module_entry(format, "proxlens_read_webp"))(*file, memory,
                                                                                                picture);
  else
    throw Error("not an image in PNG, JPEG, TIFF, FITS, .npy, PGM, PPM, BMP or WebP format");
  return std::make_unique<PictureDecoder>(std::move(picture));
}

/// Drops a last axis of colours that are all equal.
Image merge_equal_colours(Image psf) {
  const Index colours = psf.shape().back();
  const std::span<const float> samples = psf.samples();
  for (std::size_t i = 0; i < samples.size(); ++i)
    if (samples[i] != samples[i - i % colours]) return psf;
  Image grey({psf.shape().begin(), psf.shape().end() - 1});
  for (std::size_t i = 0; i < grey.samples().size(); ++i) grey.samples()[i] = samples[i * colours];
  return grey;
}

}  // namespace

void* module_entry(const std::string& format, const char* entry) {
  const std::string name = lower_case(format);
  const auto path = find_module(name);
  if (!path)
    throw Error(format + " needs lib/proxlens/proxlens-" + name + ".so, which this installation lacks");
  return load_module(*path, entry);
}

FileInput::FileInput(std::string name, std::string format, std::unique_ptr<Decoder> decoder, Index memory)
    : name_(std::move(name)), format_(std::move(format)), decoder_(std::move(decoder)) {
  if (header().metadata.orientation != 1) decoder_ = std::make_unique<UprightDecoder>(std::move(decoder_));
  if (decoder_->transposed) slab_samples_ = std::max(kSlabSamples, memory / 256);
  layout_ = header().layout;
  layout_.shape.back() -= header().alpha;
  if (header().alpha > 0 && layout_.shape.back() == 1) {
    layout_.shape.pop_back();
    layout_.axes.pop_back();
  }
}

template <class Real>
void FileInput::read_stored(const Region& region, Real* out) {
  const SampleType type = decoder_->decoded_type();
  const Index count = sample_count(region.shape);
  if (type == sample_type_of<Real>()) return decoder_->read(region, reinterpret_cast<char*>(out));
  std::vector<char> decoded(count * bytes_of(type));
  decoder_->read(region, decoded.data());
  with_sample_type(type,
                   [&]<class T>(T) { std::copy_n(reinterpret_cast<const T*>(decoded.data()), count, out); });
}

void FileInput::read(const Region& region, float* out) {
  const bool floats = decoder_->decoded_type() >= SampleType::float32;
  naming(name_, [&] {
    for_each_slab(with_sample_axis(region, header()), slab_samples_, [&](const Region& slab) {
      read_stored(slab, out);
      const Index count = sample_count(slab.shape);
      int infinite = 0;
      for (Index i = 0; floats && i < count; ++i) infinite |= std::abs(out[i]) == INFINITY;
      if (infinite)
        throw Error(
            "it holds infinite values, or values too large for float32; mark missing pixels with NaN");
      out += count;
    });
  });
}

std::vector<double> FileInput::read_alpha(const Region& region) {
  Region alpha = with_sample_axis(region, header());
  alpha.start.back() = header().layout.shape.back() - header().alpha;
  alpha.shape.back() = header().alpha;
  std::vector<double> samples(sample_count(alpha.shape));
  naming(name_, [&] { read_stored(alpha, samples.data()); });
  return samples;
}

std::unique_ptr<Input> open_image(const std::filesystem::path& path, Index memory) {
  const std::string name = one_line(path.native());
  return naming(name, [&] {
    const auto file = File::open(path, memory);
    const std::string format = format_of(*file);
    return std::make_unique<FileInput>(name, format, decode(format, file, memory), memory);
  });
}

std::string read_text(const std::filesystem::path& path, Index most) {
  return naming(one_line(path.native()), [&] {
    const auto file = File::open(path, most);
    require_memory(file->size(), most);
    return file->head(most);
  });
}

Image read_psf(const std::filesystem::path& path) {
  const std::string name = one_line(path.native());
  Image psf;
  std::unique_ptr<Input> input;
  naming(name, [&] {
    const auto file = File::open(path, kLargestPsf * Index{sizeof(double)});
    if (const std::string format = format_of(*file); !format.empty()) {
      const Index memory = std::min(free_memory(), kLargestPsf * Index{sizeof(float)});
      input = std::make_unique<FileInput>(name, format, decode(format, file, memory), memory);
      const Index count = sample_count(input->layout().shape);
      if (count > kLargestPsf) too_large("a PSF is limited to 2^28 samples");
      require_memory(count * Index{sizeof(float)}, memory);
    } else {
      if (file->size() > kLongestText) too_large("a PSF in text is limited to 64 MiB");
      psf = read_psf_text(file->head(kLongestText));
    }
  });
  if (!input) return psf;
  // An array of n x 3 x 3 that does not name its axes is likelier a volume, such as a box, than a colour
  // picture.
  const Layout& layout = input->layout();
  const bool colour =
      !axes_of(layout).ends_with('x') && (!layout.axes.empty() || layout.shape[1] != layout.shape[2]);
  return colour ? merge_equal_colours(read_all(*input)) : read_all(*input);
}

}  // namespace proxlens::io
