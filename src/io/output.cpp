#include <cmath>
#include <cstring>
#include <limits>

#include "io/file_input.hpp"
#include "io/formats.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

/// What a format can hold. Either it is streamed through an `encoder`, or it holds one picture, saved whole.
struct Format {
  std::string_view name, extensions;
  std::unique_ptr<Encoder> (*encoder)(File&, const Header&) = nullptr;
  void (*save)(File&, const Picture&) = nullptr;
  /// For pictures: the channel counts, as digits, the bytes a sample, and the longest side.
  std::string_view channels;
  int depth = 0;
  Index longest_side = INT32_MAX;
};

std::unique_ptr<Encoder> write_tiff(File& file, const Header& header) {
  const auto write =
      reinterpret_cast<decltype(&proxlens_write_tiff)>(module_entry("TIFF", "proxlens_write_tiff"));
  return std::unique_ptr<Encoder>(write(file, header));
}

auto webp_writer() {
  return reinterpret_cast<decltype(&proxlens_write_webp)>(module_entry("WebP", "proxlens_write_webp"));
}

constexpr std::array kFormats{
    Format{"PNG", ".png", nullptr, write_png, "1234", 2},
    Format{"JPEG", ".jpg .jpeg", nullptr, write_jpeg, "13", 1, 65500},
    Format{"TIFF", ".tif .tiff", write_tiff},
    Format{"FITS", ".fits .fit .fts", write_fits},
    Format{"NumPy", ".npy", write_npy},
    Format{"PGM", ".pgm", nullptr, write_pnm, "1", 2},
    Format{"PPM", ".ppm", nullptr, write_pnm, "13", 2},
    Format{"BMP", ".bmp", nullptr, write_bmp, "1234", 1},
    Format{"WebP", ".webp", nullptr, [](File& file, const Picture& picture) { webp_writer()(file, picture); },
           "1234", 1, 16383},
};

const Format& format_for(const std::string& path) {
  std::string known;
  for (const Format& format : kFormats) {
    for (std::string_view rest = format.extensions; !rest.empty();)
      if (lower_case(path).ends_with(take_until(rest, " "))) return format;
    (known += ' ') += format.extensions;
  }
  throw UsageError("the extension must be one of" + known);
}

SampleType type_for(const Format& format, SampleType input, const OutputOptions& options) {
  using enum SampleType;
  const auto lacking = [&](const char* depth) {
    return UsageError(std::string(format.name) + " is not written at --depth " + depth);
  };
  const bool floats_only = format.encoder == write_npy;
  switch (options.depth) {
    case Depth::eight:
      if (floats_only) throw lacking("8");
      return uint8;
    case Depth::sixteen:
      if (floats_only || format.depth == 1) throw lacking("16");
      return uint16;
    case Depth::floating:
      if (format.save) throw lacking("float");
      return float32;
    case Depth::as_input: break;
  }
  if (format.save) return std::min(format.depth, bytes_of(input)) == 1 ? uint8 : uint16;
  return floats_only || (options.prefer_float && input != float64) ? float32 : input;
}

/// White stays white from one unsigned type to another. All else keeps its units, as do counts past 16 bits.
double gain_between(const Layout& input, SampleType output) {
  const double from = white_of(input.type), to = white_of(output);
  return from > 0 && to > 0 && !(input.counts && bytes_of(input.type) > 2) ? to / from : 1;
}

/// Rounds and saturates for an integer type, and returns how many samples were out of its range. NaN becomes
/// 0.
template <class T, class Real>
int convert(const Real* in, Index count, double gain, T* out) {
  int clipped = 0;
  if constexpr (std::is_floating_point_v<T>) {
    std::copy_n(in, count, out);
  } else if constexpr (std::is_unsigned_v<T> &&
                       sizeof(T) <= 2) {  // the common types, in a form that vectorises
    constexpr Real kTop = std::numeric_limits<T>::max();
    for (Index i = 0; i < count; ++i) {
      const Real value = in[i] * static_cast<Real>(gain) + Real{0.5};
      clipped += (value < 0) | (value >= kTop + 1);
      const Real above_zero = value > 0 ? value : 0;
      out[i] = static_cast<T>(static_cast<int>(above_zero < kTop ? above_zero : kTop));
    }
  } else {
    constexpr T kBottom = std::numeric_limits<T>::min(), kTop = std::numeric_limits<T>::max();
    for (Index i = 0; i < count; ++i) {
      const double value = std::isnan(in[i]) ? 0 : std::floor(in[i] * gain + 0.5);
      clipped += value < kBottom || value > static_cast<Real>(kTop);
      out[i] = value >= static_cast<double>(kTop) ? kTop : value <= kBottom ? kBottom : static_cast<T>(value);
    }
  }
  return clipped;
}

/// Gathers regions, and saves the picture at the end.
class PictureEncoder : public Encoder {
 public:
  PictureEncoder(File& file, const Header& header, const Format& format)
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
    picture_ = Picture(width, height, channels, bytes_of(header.layout.type), INT64_MAX);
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
  const Format& format_;
  std::vector<Index> shape_;
  Picture picture_;
};

bool is_opaque(FileInput& input) {
  const double white = white_of(input.layout().type);
  bool opaque = true;
  for_each_slab(Region::whole(input.layout().shape), kSlabSamples, [&](const Region& slab) {
    for (const double alpha : input.read_alpha(slab)) opaque &= alpha == white;
  });
  return opaque;
}

class FileOutput : public Output {
 public:
  /// `like` is null for an image that comes from no file.
  FileOutput(const std::string& path, const Layout& layout, FileInput* like, const OutputOptions& options)
      : subject_("cannot write " + one_line(path)), like_(like), header_{layout} {
    const Format& format = *naming(subject_, [&] { return &format_for(path); });
    Layout& stored = header_.layout;
    stored.axes = options.axes.size() == layout.shape.size() ? options.axes : axes_of(layout);
    if (like) header_.metadata = like->header().metadata;
    // An alpha that hides nothing is no loss to a format without one.
    if (like && like->has_alpha() &&
        !(format.save && format.channels.find('4') == format.channels.npos && is_opaque(*like))) {
      header_.alpha = like->header().alpha;
      stored.shape = like->header().layout.shape;
      stored.axes.resize(stored.shape.size(), 's');
    }
    header_.metadata.command = options.command;
    if (StackNotes& stack = header_.metadata.stack;
        stack.dialect != StackNotes::ome && lower_case(path).find(".ome.tif") != path.npos)
      stack = {.dialect = StackNotes::ome, .frame_seconds = stack.frame_seconds};

    naming(subject_, [&] {
      stored.type = type_for(format, layout.type, options);
      gain_ = gain_between(layout, stored.type);
      all_dark_ = layout.type >= SampleType::float32 && stored.type < SampleType::float32;
      if (gain_ != 1) forget_levels(header_.metadata);
      if (format.save) picture_bytes_ = sample_count(stored.shape) * bytes_of(stored.type);
      File& file = pending_.emplace(path).file();
      encoder_ = format.save ? std::make_unique<PictureEncoder>(file, header_, format)
                             : format.encoder(file, header_);
    });
  }

  void write(const Region& region, const float* samples) override {
    for_each_slab(with_sample_axis(region, header_), kSlabSamples, [&](const Region& slab) {
      const Index count = sample_count(slab.shape);
      const char* colours = reinterpret_cast<const char*>(samples);
      if (header_.layout.type != SampleType::float32) {
        clipped_ += convert_into(colours_, samples, count);
        colours = colours_.data();
      }
      all_dark_ = all_dark_ && std::none_of(samples, samples + count, [](float value) { return value > 2; });
      const bool meets_alpha = header_.alpha && slab.start.back() + slab.shape.back() + header_.alpha ==
                                                    header_.layout.shape.back();
      meets_alpha ? store_with_alpha(slab, colours) : store(slab, colours);
      samples += count;
      written_ += count;
    });
  }

  Index pending_bytes() const override { return picture_bytes_; }

  void commit() override {
    naming(subject_, [&] {
      encoder_->finish();
      pending_->commit();
    });
  }

  double clipped_share() const override {
    return static_cast<double>(clipped_) / static_cast<double>(std::max<Index>(written_, 1));
  }

  bool rounded_to_black() const override { return all_dark_; }

 private:
  /// Drops ImageJ's display range and calibration, which are in the input's levels.
  static void forget_levels(Metadata& metadata) {
    std::erase_if(metadata.stack.attributes, [](const auto& entry) {
      const std::string& key = entry.first;
      return key == "min" || key == "max" || key == "vunit" || (key.size() == 2 && key[0] == 'c');
    });
  }

  template <class Real>
  int convert_into(std::vector<char>& out, const Real* samples, Index count) const {
    out.resize(count * bytes_of(header_.layout.type));
    return with_sample_type(header_.layout.type, [&]<class T>(T) {
      return convert(samples, count, gain_, reinterpret_cast<T*>(out.data()));
    });
  }

  void store(const Region& region, const char* samples) {
    naming(subject_, [&] { encoder_->write(region, samples); });
  }

  void store_with_alpha(Region region, const char* colours) {
    const std::vector<double> alpha = like_->read_alpha(region);
    convert_into(alpha_, alpha.data(), std::ssize(alpha));
    const Index width = bytes_of(header_.layout.type);
    const Index colour_bytes = region.shape.back() * width, alpha_bytes = header_.alpha * width;
    region.shape.back() += header_.alpha;
    pixels_.resize(sample_count(region.shape) * width);
    const Index pixels = std::ssize(alpha) / header_.alpha, step = colour_bytes + alpha_bytes;
    copy_strided(colours, colour_bytes, pixels, colour_bytes, pixels_.data(), step);
    copy_strided(alpha_.data(), alpha_bytes, pixels, alpha_bytes, &pixels_[colour_bytes], step);
    store(region, pixels_.data());
  }

  std::string subject_;
  FileInput* like_;
  Header header_;
  double gain_ = 1;
  std::optional<PendingFile> pending_;
  std::unique_ptr<Encoder> encoder_;
  std::vector<char> colours_, alpha_, pixels_;
  Index picture_bytes_ = 0, written_ = 0, clipped_ = 0;
  bool all_dark_ = false;
};

class BufferedText : public TextOutput {
 public:
  explicit BufferedText(const std::string& path)
      : subject_("cannot write " + one_line(path)),
        pending_(naming(subject_, [&] { return std::make_unique<PendingFile>(path); })) {}

  void append(std::string_view bytes) override {
    buffer_ += bytes;
    if (buffer_.size() >= 1 << 16) flush();
  }
  void commit() override {
    flush();
    naming(subject_, [&] { pending_->commit(); });
  }

 private:
  void flush() {
    naming(subject_, [&] { pending_->file().append(buffer_); });
    buffer_.clear();
  }

  std::string subject_, buffer_;
  std::unique_ptr<PendingFile> pending_;
};

}  // namespace

std::unique_ptr<Output> create_image(const std::filesystem::path& path, Input& like,
                                     const OutputOptions& options) {
  return std::make_unique<FileOutput>(path, like.layout(), dynamic_cast<FileInput*>(&like), options);
}

std::unique_ptr<Output> create_image(const std::filesystem::path& path, const Layout& layout,
                                     const OutputOptions& options) {
  return std::make_unique<FileOutput>(path, layout, nullptr, options);
}

std::unique_ptr<TextOutput> create_text(const std::filesystem::path& path) {
  return std::make_unique<BufferedText>(path);
}

}  // namespace proxlens::io
