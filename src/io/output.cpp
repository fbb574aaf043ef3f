#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/axes.hpp"
#include "io/adapters/rearranged.hpp"
#include "io/colour.hpp"
#include "io/metadata/packets.hpp"
#include "io/scaling.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

std::ranges::minmax_result<float> alpha_range(ColourSource& colours) {
  std::ranges::minmax_result<float> range{INFINITY, 0};
  for_each_slab(Region::whole(colours.layout().shape), kSlabSamples, [&](const Region& slab) {
    for (const float alpha : colours.read_alpha(slab))
      range = {std::min(range.min, alpha), std::max(range.max, alpha)};
  });
  return range;
}

/// The alpha value of a fully opaque pixel.
float opaque_alpha(FileInput& input) {
  const double stated = input.header().metadata.white, own = white_of(input.layout().type);
  if (stated > 0 || own > 0) return static_cast<float>(stated > 0 ? stated : own);
  return std::max(alpha_range(input.colours()).max, 1.F);
}

/// Drops ImageJ's display ranges and calibration, which are in the input's levels.
void forget_levels(StackMetadata& stack) {
  std::erase_if(stack.attributes, [](const auto& entry) {
    const std::string& key = entry.first;
    return key == "min" || key == "max" || key == "vunit" || (key.size() == 2 && key[0] == 'c');
  });
  std::erase_if(stack.imagej_notes, [](const auto& entry) { return entry.first == "rang"; });
}

/// FITS holds a picture's colours as planes, the formats for display as the samples of a pixel, and an array
/// keeps its axes.
Arrangement arrangement_for(const Header& header, const WriterTraits& writing) {
  const Layout& layout = header.layout;
  const bool from_fits = header.metadata.fits.file != nullptr, to_fits = writing.encoder == write_fits;
  Arrangement how{std::vector<std::size_t>(layout.shape.size()), header.metadata.fits.bottom_up && !to_fits};
  std::vector<std::size_t>& order = how.order;
  std::iota(order.begin(), order.end(), 0);
  if (writing.encoder == write_npy || (to_fits && from_fits) || order.size() < 3) return how;

  std::erase_if(order, [&](std::size_t axis) { return layout.axes[axis] == 't' && layout.shape[axis] == 1; });
  std::string axes;
  for (const std::size_t axis : order) axes += layout.axes[axis];
  const bool has_colour_planes =
      axes.ends_with("syx") || (axes == "cyx" && layout.shape[order[0]] == 3 && (writing.save || from_fits));
  if (to_fits && (axes == "yxc" || axes == "yxs")) std::ranges::rotate(order, order.end() - 1);
  if (!to_fits && has_colour_planes) std::rotate(order.end() - 3, order.end() - 2, order.end());
  return how;
}

class FileOutput : public Output {
 public:
  /// `like` is null for an image that comes from no file.
  FileOutput(const std::string& path, const Layout& layout, FileInput* like, OutputOptions options)
      : path_(one_line(path)),
        subject_("cannot write " + path_),
        options_(std::move(options)),
        format_(*naming(subject_, [&] { return &format_to_write(path); })),
        writing_(format_.writing) {
    describe(layout, like);
    destination_ = naming(subject_, [&] { return writing_.destination(path); });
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
    Sink& pixels = with_extras_ ? static_cast<Sink&>(*with_extras_) : store_;
    for_each_slab(region, kSlabSamples, [&](const Region& slab) {
      const Index count = sample_count(slab.shape);
      pixels.write(slab, as_stored(slab, {samples, static_cast<std::size_t>(count)}));
      samples += count;
    });
  }

  std::optional<Quantisation> quantisation() override {
    const SampleType type = header_.layout.type;
    if (type > SampleType::uint16 || with_extras_ || header_.metadata.no_data ||
        header_.metadata.camera_to_srgb)
      return std::nullopt;
    return Quantisation{type, static_cast<float>(gain_),
                        [this](const Region& region, const char* levels, const QuantisationSums& sums) {
                          quantiser_.record(sample_count(region.shape), sums, gain_);
                          for_each_slab(region, kSlabSamples, [&](const Region& slab) {
                            naming(subject_, [&] { encoder_->write(slab, levels); });
                            levels += sample_count(slab.shape) * bytes_of(header_.layout.type);
                          });
                        }};
  }

  Index pending_bytes() const override {
    return writing_.save ? sample_count(header_.layout.shape) * bytes_of(header_.layout.type) : 0;
  }

  void finish() override {
    naming(subject_, [&] {
      if (encoder_) std::exchange(encoder_, nullptr)->finish();
      destination_->finish();
    });
  }

  void commit() override {
    finish();
    naming(subject_, [&] { destination_->commit(); });
  }

  std::vector<std::string> warnings() const override {
    const Metadata& metadata = header_.metadata;
    std::vector<std::string> found;
    if (drops_extras_)
      found.push_back(fmt::format("{} holds only its red, green and blue; a TIFF keeps the rest", path_));
    if (writing_.save == write_jpeg && metadata.xmp.size() > kLongestJpegXmp)
      found.emplace_back("its XMP is too long for JPEG and is not kept; PNG and TIFF keep it");
    if (writing_.holds_profile && writing_.save != write_jpeg && !metadata.xmp_extension.empty())
      found.emplace_back("the part of its XMP past 64 KiB is kept only in a JPEG");
    if (quantiser_.clipped_much())
      found.push_back(fmt::format("{} to fit {}; {}`depth=float` keeps them", quantiser_.describe_loss(),
                                  path_, writing_.save ? "a TIFF with " : ""));
    return found;
  }

 private:
  /// Takes whole pixels, in the input's units.
  struct Store : Sink {
    explicit Store(FileOutput& owner) : output(owner) {}
    void write(const Region& region, const float* samples) override {
      const char* stored = output.quantiser_.convert(std::span(samples, sample_count(region.shape)),
                                                     output.header_.layout.type, output.gain_);
      naming(output.subject_, [&] { output.encoder_->write(region, stored); });
    }
    FileOutput& output;
  };

  void describe(const Layout& layout, FileInput* like) {
    const Scaling scaling = naming(subject_, [&] { return choose_scaling(layout, like, format_, options_); });
    gain_ = scaling.gain;
    const bool is_whole = like && layout.shape == like->layout().shape;
    like_ = is_whole ? like : nullptr;
    header_ = {.layout = layout};
    header_.layout.type = scaling.type;
    header_.layout.axes = options_.axes.size() == layout.shape.size() ? options_.axes : axes_of(layout);

    Metadata& metadata = header_.metadata;
    if (like) {
      const Metadata& own = like->header().metadata;
      metadata = is_whole ? own : Metadata{.icc = own.icc, .png_chunks = own.png_chunks};
    }
    metadata.white = scaling.white;
    metadata.xmp = without_claims(std::move(metadata.xmp));
    metadata.history.assign(options_.command.empty() ? 0 : 1, options_.command);
    if (contains(lower_case(path_), ".ome.tif")) metadata.stack.become_ome();
    if (gain_ != 1) forget_levels(metadata.stack);
    // Only a TIFF in the input's own units can go on saying which samples are missing.
    const bool keeps_values = scaling.type == layout.type || scaling.type >= SampleType::float32;
    if (writing_.encoder != write_tiff || gain_ != 1 || !keeps_values) metadata.no_data.reset();
    naming(subject_, [&] { describe_colours(); });
    describe_extras();
  }

  void describe_colours() {
    if (!writing_.holds_profile) return;
    Metadata& metadata = header_.metadata;
    if (metadata.camera_to_srgb && !options_.differences) metadata.icc = srgb_profile();
    const Layout& layout = header_.layout;
    const auto samples = layout.axes.find_last_of("cs");
    // WebP stores grey as RGB.
    const bool grey = format_.name != "WebP" && (samples == layout.axes.npos || layout.shape[samples] < 3);
    // PNG keeps its own chunks.
    if (writing_.save != write_png || !metadata.icc.empty()) metadata.icc = profile_of(metadata, grey);
  }

  void describe_extras() {
    with_extras_.reset();
    if (!like_ || like_->header().extras.count == 0) return;
    const Extras& extras = like_->header().extras;
    if (!extras.is_alpha && writing_.save) {
      drops_extras_ = extras.ambiguous;
      return;
    }
    const float opaque = extras.is_alpha ? opaque_alpha(*like_) : 1;
    // A fully opaque alpha is no loss to a format without one.
    if (!writing_.holds_alpha() && alpha_range(like_->colours()).min >= opaque) return;

    Layout& stored = header_.layout;
    stored.shape = like_->header().layout.shape;
    stored.axes.resize(stored.shape.size(), 's');
    header_.extras = extras;
    AlphaTreatment treatment{.restores_hidden = !options_.differences};
    if (extras.premultiplied && writing_.save) treatment.unpremultiply_by = opaque;
    const double white = header_.metadata.white > 0 ? header_.metadata.white : white_of(stored.type);
    if (extras.is_alpha && white > 0) treatment.scale = static_cast<float>(white / gain_ / opaque);
    with_extras_.emplace(like_->colours(), store_, treatment);
  }

  void start_encoder() {
    naming(subject_, [&] {
      encoder_.reset();
      File& file = destination_->file();
      file.truncate(image_start_);
      Header header = header_;
      header.metadata.record_white();
      encoder_ = rearranged(header, arrangement_for(header, writing_), [&](const Header& stored) {
        return writing_.save ? picture_encoder(file, stored, format_, options_.memory)
                             : writing_.encoder(file, stored);
      });
    });
  }

  /// Restores no-data values, or converts a raw file's linear intensities to sRGB.
  const float* as_stored(const Region& slab, std::span<const float> samples) {
    const auto& matrix = header_.metadata.camera_to_srgb;
    const auto& no_data = header_.metadata.no_data;
    if (no_data) {
      changed_.resize(samples.size());
      like_->colours().read(slab, changed_.data());
      std::ranges::transform(changed_, samples, changed_.begin(), [&](float stored, float result) {
        return stored == *no_data || (std::isnan(stored) && std::isnan(*no_data)) ? *no_data : result;
      });
    } else if (matrix && !options_.differences) {
      const Index colours = header_.layout.shape.size() == 3 ? 3 : 1;
      if (colours > 1 && slab.shape.back() != colours)
        throw Error(subject_ + ": the axes of a raw file are yxc");
      changed_.assign(samples.begin(), samples.end());
      develop(*matrix, colours, white_of(like_->layout().type), changed_);
    } else {
      return samples.data();
    }
    return changed_.data();
  }

  std::string path_, subject_;
  OutputOptions options_;
  const Format& format_;
  const WriterTraits& writing_;
  /// The input, or null unless the output has its shape.
  FileInput* like_ = nullptr;
  Header header_;
  double gain_ = 1;
  bool drops_extras_ = false;
  std::unique_ptr<Destination> destination_;
  /// Where the image being written begins in the file.
  Index image_start_ = 0;
  std::unique_ptr<Encoder> encoder_;
  Quantiser quantiser_;
  Store store_{*this};
  std::optional<AlphaSink> with_extras_;
  std::vector<float> changed_;
};

}  // namespace

std::unique_ptr<Output> create_image(const std::filesystem::path& path, Input& like,
                                     const OutputOptions& options) {
  return create_crop(path, like, like.layout().shape, options);
}

std::unique_ptr<Output> create_crop(const std::filesystem::path& path, Input& like,
                                    const std::vector<Index>& shape, const OutputOptions& options) {
  Layout layout = like.layout();
  layout.axes = axes_of(layout);
  layout.shape = shape;
  return std::make_unique<FileOutput>(path, layout, &dynamic_cast<FileInput&>(like), options);
}

std::unique_ptr<Output> create_image(const std::filesystem::path& path, const Layout& layout,
                                     const OutputOptions& options) {
  return std::make_unique<FileOutput>(path, layout, nullptr, options);
}

}  // namespace proxlens::io
