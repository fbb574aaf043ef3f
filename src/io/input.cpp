#include <fmt/core.h>

#include <cmath>

#include "core/module.hpp"
#include "io/adapters/upright.hpp"
#include "io/file_input.hpp"
#include "io/formats.hpp"
#include "io/inflate.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

class PictureDecoder : public Decoder {
 public:
  explicit PictureDecoder(Picture picture) : picture_(std::move(picture)) {
    header = {{{picture_.height, picture_.width},
               "yx",
               picture_.depth == 1 ? SampleType::uint8 : SampleType::uint16},
              picture_.channels % 2 == 0,
              std::move(picture_.metadata)};
    header.layout.linear = header.metadata.camera_to_srgb.has_value();
    header.layout.colours_are_mixed = header.layout.linear;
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

/// Unpacks gzipped FITS to a scratch file, from which it can be streamed.
std::shared_ptr<File> gunzip(const File& file) {
  constexpr std::string_view kFitsMark = "SIMPLE  =";
  auto plain = File::scratch();
  const auto take = [&](std::string_view bytes) {
    naming("cannot write its unpacked copy in TMPDIR", [&] { plain->append(bytes); });
    if (!kFitsMark.starts_with(plain->head(kFitsMark.size()))) unsupported("it is gzipped, and not FITS");
  };
  for (Index next = 0; file.holds(next, 2) && file.text(next, 2) == "\x1f\x8b";)
    next = inflate_stream(file, next, Wrapper::gzip, take);
  return plain;
}

Picture read_picture(FileKind kind, const File& file, Index memory) {
  Picture picture;
  switch (kind) {
    case FileKind::png: return read_png(file, memory);
    case FileKind::jpeg: return read_jpeg(file, memory);
    case FileKind::netpbm: return read_pnm(file, memory);
    case FileKind::bmp: return read_bmp(file, memory);
    case FileKind::webp: PROXLENS_ENTRY("webp", proxlens_read_webp)(file, memory, picture); break;
    case FileKind::heic:
    case FileKind::avif: PROXLENS_ENTRY("heif", proxlens_read_heif)(file, memory, picture); break;
    case FileKind::raw: PROXLENS_ENTRY("raw", proxlens_read_raw)(file, memory, picture); break;
    default: refuse_unread(file);
  }
  return picture;
}

std::unique_ptr<Decoder> decode(FileKind kind, const std::shared_ptr<File>& file,
                                const std::filesystem::path& path, const InputOptions& options) {
  if (kind == FileKind::fits)
    return std::unique_ptr<Decoder>(
        PROXLENS_ENTRY("fits", proxlens_read_fits)(file->head(1) == "S" ? file : gunzip(*file), options));
  if (!options.hdu.empty()) throw Error("--hdu chooses among the images of a FITS file, and this is not one");
  if (kind == FileKind::npy) return read_npy(file);
  if (kind == FileKind::tiff)
    return std::unique_ptr<Decoder>(
        PROXLENS_ENTRY("tiff", proxlens_read_tiff)(file, path.parent_path(), options.memory));
  return std::make_unique<PictureDecoder>(read_picture(kind, *file, options.memory));
}

}  // namespace

void* module_entry(const std::string& module, const char* entry) {
  const auto path = find_module(module);
  if (!path)
    throw Error("its format needs lib/proxlens/proxlens-" + module + ".so, which this installation lacks");
  return load_module(*path, entry);
}

FileInput::FileInput(const std::filesystem::path& path, const std::shared_ptr<File>& file,
                     const InputOptions& options)
    : name_(one_line(path.native())),
      kind_(recognise(*file)),
      decoder_(upright(decode(kind_, file, path, options))) {
  if (decoder_->transposed) slab_samples_ = std::max(kSlabSamples, options.memory / 256);
  layout_ = header().layout;
  layout_.is_measurement = layout_.counts || header().metadata.stack.dialect != StackNotes::none;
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
  for_each_slab(with_sample_axis(region, header()), slab_samples_, [&](const Region& slab) {
    const Index count = sample_count(slab.shape);
    naming(name_, [&] { read_stored(slab, out); });
    if (hides_transparent_) for_each_transparent(slab, [&](Index i) { out[i] = NAN; });
    int infinite = 0;
    for (Index i = 0; floats && i < count; ++i) infinite |= std::abs(out[i]) == INFINITY;
    if (infinite)
      throw Error(
          name_ +
          ": it holds infinite values, or values too large for float32; mark missing pixels with NaN");
    out += count;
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

void FileInput::restore_hidden(const Region& slab, float* samples) {
  std::vector<float> stored;
  for_each_transparent(slab, [&](Index i) {
    if (stored.empty()) {
      stored.resize(sample_count(slab.shape));
      naming(name_, [&] { read_stored(slab, stored.data()); });
    }
    samples[i] = stored[i];
  });
}

template <class Visit>
void FileInput::for_each_transparent(const Region& slab, const Visit& visit) {
  const std::vector<double> alpha = read_alpha(slab);
  const Index colours = slab.shape.back(), pixels = std::ssize(alpha) / header().alpha;
  for (Index pixel = 0; pixel < pixels; ++pixel)
    if (alpha[pixel * header().alpha] == 0)
      for (Index c = 0; c < colours; ++c) visit(pixel * colours + c);
}

std::unique_ptr<Input> open_image(const std::filesystem::path& path, const InputOptions& options) {
  return naming(one_line(path.native()),
                [&] { return std::make_unique<FileInput>(path, File::open(path, options.memory), options); });
}

std::string read_text(const std::filesystem::path& path, Index most) {
  return naming(one_line(path.native()), [&] {
    const auto file = File::open(path, most);
    require_memory(file->size(), most);
    return file->head(most);
  });
}

}  // namespace proxlens::io
