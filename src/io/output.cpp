#include <fmt/core.h>

#include <cmath>
#include <limits>

#include "core/srgb.hpp"
#include "io/file_input.hpp"
#include "io/output_formats.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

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
  } else if constexpr (std::is_unsigned_v<T> && sizeof(T) <= 2) {
    // The common types, in a form that vectorises.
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

bool is_opaque(FileInput& input) {
  const double white = white_of(input.layout().type);
  bool opaque = true;
  for_each_slab(Region::whole(input.layout().shape), kSlabSamples, [&](const Region& slab) {
    for (const double alpha : input.read_alpha(slab)) opaque &= alpha == white;
  });
  return opaque;
}

/// What an integer type could not hold of the samples so far.
class ClippingTally {
 public:
  void add(std::span<const float> samples, int clipped, double gain, SampleType type) {
    count_ += std::ssize(samples);
    clipped_ += clipped;
    for (const float value : samples) flux_ += value > 0 ? value : 0;
    if (clipped == 0) return;
    const double top =
        with_sample_type(type, []<class T>(T) -> double { return std::numeric_limits<T>::max(); }) / gain;
    for (const float value : samples) lost_ += value > top ? value - top : 0;
  }

  /// A few stars can hold much of the light, so either share may be the large one.
  bool is_much() const { return clipped_ > 0.005 * count_ || lost_ > 0.002 * flux_; }
  std::string account() const {
    const std::string light =
        lost_ > 0 ? fmt::format(", and {:.2g}% of the light,", 100 * lost_ / flux_) : "";
    return fmt::format("{:.2g}% of the samples{} were clipped", 100 * clipped_ / count_, light);
  }

 private:
  double count_ = 0, clipped_ = 0, flux_ = 0, lost_ = 0;
};

/// Turns pixels of a camera's light into sRGB. Light past white is white, as the camera's own clipping is.
void develop(const ColourMatrix& matrix, Index colours, float white, std::span<float> samples) {
  for (auto pixel = samples.begin(); pixel != samples.end(); pixel += colours) {
    std::array<float, 3> camera{};
    for (int c = 0; c < 3; ++c) camera[c] = std::min(pixel[c % colours] / white, 1.f);
    for (int c = 0; c < colours; ++c) {
      const float light = matrix[c][0] * camera[0] + matrix[c][1] * camera[1] + matrix[c][2] * camera[2];
      pixel[c] = white * linear_to_srgb(std::clamp(light, 0.f, 1.f));
    }
  }
}

/// Drops ImageJ's display ranges and calibration, which are in the input's levels.
void forget_levels(StackNotes& stack) {
  std::erase_if(stack.attributes, [](const auto& entry) {
    const std::string& key = entry.first;
    return key == "min" || key == "max" || key == "vunit" || (key.size() == 2 && key[0] == 'c');
  });
  std::erase_if(stack.of_imagej.entries, [](const auto& entry) { return entry.kind == "rang"; });
}

class FileOutput : public Output {
 public:
  /// `like` is null for an image that comes from no file.
  FileOutput(const std::string& path, const Layout& layout, FileInput* like, OutputOptions options)
      : path_(one_line(path)),
        subject_("cannot write " + path_),
        options_(std::move(options)),
        format_(*naming(subject_, [&] { return &format_for(path); })) {
    describe(layout, like);
    naming(subject_, [&] { pending_.emplace(path); });
    start_encoder();
  }

  void record(const std::string& choices) override {
    header_.metadata.history.push_back(choices);
    start_encoder();
  }

  void next_image(Input& like) override {
    const Index done = header_.metadata.fits.end;
    naming(subject_, [&] { image_start_ = encoder_->finish_image(); });
    describe(like.layout(), &dynamic_cast<FileInput&>(like));
    header_.metadata.fits.first = done;
    start_encoder();
  }

  void write(const Region& region, const float* samples) override {
    for_each_slab(with_sample_axis(region, header_), kSlabSamples, [&](const Region& slab) {
      const Index count = sample_count(slab.shape);
      write_slab(slab, as_stored(slab, {samples, static_cast<std::size_t>(count)}));
      samples += count;
    });
  }

  Index pending_bytes() const override {
    return format_.save ? sample_count(header_.layout.shape) * bytes_of(header_.layout.type) : 0;
  }

  void finish() override {
    naming(subject_, [&] {
      if (encoder_) std::exchange(encoder_, nullptr)->finish();
      pending_->finish();
    });
  }

  void commit() override {
    finish();
    naming(subject_, [&] { pending_->commit(); });
  }

  std::vector<std::string> warnings() const override {
    std::vector<std::string> found = format_.losses(header_.metadata);
    if (clipping_.is_much())
      found.push_back(fmt::format("{} to fit {}; {}--depth float keeps them", clipping_.account(), path_,
                                  format_.save ? "a TIFF with " : ""));
    if (all_dark_)
      found.push_back(fmt::format("{} is black: it keeps the input's units, and no sample is above 2; {}",
                                  path_, format_.save ? "write a TIFF or .npy" : "leave out --depth"));
    return found;
  }

 private:
  void describe(const Layout& layout, FileInput* like) {
    like_ = like;
    header_ = {.layout = layout};
    Layout& stored = header_.layout;
    stored.axes = options_.axes.size() == layout.shape.size() ? options_.axes : axes_of(layout);
    if (like) header_.metadata = like->header().metadata;
    // An alpha that hides nothing is no loss to a format without one.
    if (like && like->has_alpha() && (format_.holds_alpha() || !is_opaque(*like))) {
      header_.alpha = like->header().alpha;
      stored.shape = like->header().layout.shape;
      stored.axes.resize(stored.shape.size(), 's');
    }
    if (!options_.command.empty()) header_.metadata.history = {options_.command};
    StackNotes& stack = header_.metadata.stack;
    if (stack.dialect != StackNotes::ome && lower_case(path_).find(".ome.tif") != path_.npos)
      stack = {.dialect = StackNotes::ome, .frame_seconds = stack.frame_seconds};

    stored.type = naming(subject_, [&] { return format_.type_for(layout.type, options_); });
    gain_ = gain_between(layout, stored.type);
    all_dark_ = layout.type >= SampleType::float32 && stored.type < SampleType::float32;
    if (gain_ != 1) forget_levels(stack);
  }

  void start_encoder() {
    naming(subject_, [&] {
      encoder_.reset();
      pending_->file().truncate(image_start_);
      encoder_ = format_.start(pending_->file(), header_, options_.memory);
    });
  }

  /// Undoes what the input did to its samples on their way to the solver.
  std::span<const float> as_stored(const Region& slab, std::span<const float> samples) {
    const auto& matrix = header_.metadata.camera_to_srgb;
    if (options_.differences || !like_ || !(matrix || like_->hides_transparent())) return samples;
    changed_.assign(samples.begin(), samples.end());
    if (like_->hides_transparent())
      like_->restore_hidden(with_sample_axis(slab, like_->header()), changed_.data());
    if (matrix) {
      const Index colours = header_.layout.shape.size() == 3 ? 3 : 1;
      if (colours > 1 && slab.shape.back() != colours)
        throw Error(subject_ + ": the axes of a raw file are yxc");
      develop(*matrix, colours, white_of(like_->layout().type), changed_);
    }
    return changed_;
  }

  void write_slab(const Region& slab, std::span<const float> samples) {
    const SampleType type = header_.layout.type;
    const char* colours = reinterpret_cast<const char*>(samples.data());
    if (type != SampleType::float32) {
      const int clipped = convert_into(colours_, samples.data(), std::ssize(samples));
      if (type != SampleType::float64) clipping_.add(samples, clipped, gain_, type);
      colours = colours_.data();
    }
    all_dark_ = all_dark_ && std::ranges::none_of(samples, [](float value) { return value > 2; });
    if (header_.alpha && slab.start.back() + slab.shape.back() + header_.alpha == header_.layout.shape.back())
      store_with_alpha(slab, colours);
    else
      store(slab, colours);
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

  std::string path_, subject_;
  OutputOptions options_;
  const OutputFormat& format_;
  FileInput* like_ = nullptr;
  Header header_;
  double gain_ = 1;
  std::optional<PendingFile> pending_;
  /// Where the image being written begins in the file.
  Index image_start_ = 0;
  std::unique_ptr<Encoder> encoder_;
  std::vector<float> changed_;
  std::vector<char> colours_, alpha_, pixels_;
  ClippingTally clipping_;
  bool all_dark_ = false;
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

}  // namespace proxlens::io
