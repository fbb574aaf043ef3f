#include <fmt/core.h>

#include <cmath>

#include "core/axes.hpp"
#include "io/adapters/rearranged.hpp"
#include "io/file_input.hpp"
#include "io/metadata/packets.hpp"
#include "io/text.hpp"

namespace proxlens::io {
namespace {

std::unique_ptr<Decoder> decode(const Format& format, const OpenRequest& opening) {
  if (!format.read) refuse_unread(&format);
  if (!opening.options.hdu.empty() && format.read != read_fits)
    throw Error("`hdu` chooses among the images of a FITS file, and this is not one");
  std::unique_ptr<Decoder> decoder = upright(format.read(opening));
  Header& header = decoder->header;
  Metadata& metadata = header.metadata;
  if (opening.options.series.value_or(0) != metadata.series)
    throw Error("`series` chooses among the images of a microscope's file, and this has one");
  header.layout.is_measurement = header.layout.counts || metadata.stack.dialect != StackMetadata::none;
  if (metadata.has_video || claims_video(metadata.xmp))
    metadata.warnings.emplace_back("it is a motion photo, whose film is not restored or kept");
  return decoder;
}

/// The number of extra samples per pixel, such as alpha, that bypass the solver.
int count_extras(DecodedSource& stored, bool all_are_channels) {
  Header& header = stored.header();
  Extras& extras = header.extras;
  const std::string axes = axes_of(header.layout);
  if (header.layout.axes.empty() && !all_are_channels) {
    const ArrayAlpha alpha = alpha_of_array(stored, axes);
    if (alpha == ArrayAlpha::none) return 0;
    // A constant 0 is padding, as in BGRX.
    const bool is_padding = alpha == ArrayAlpha::constant &&
                            ColourSource(stored, 1).read_alpha({std::vector<Index>(axes.size()),
                                                                std::vector<Index>(axes.size(), 1)})[0] == 0;
    extras = {.count = 1, .is_alpha = !is_padding, .ambiguous = alpha == ArrayAlpha::varying};
  }
  if (extras.ambiguous && all_are_channels) extras = {};
  if (extras.ambiguous)
    header.metadata.warnings.push_back(
        fmt::format("{} copied and not restored; `axes={}c` restores every channel",
                    extras.is_alpha ? "the last of its four channels is taken for alpha, so it is"
                                    : "what it holds beside red, green and blue is",
                    axes.substr(0, axes.size() - 1)));
  return extras.count;
}

}  // namespace

DecodedSource::DecodedSource(std::string name, std::unique_ptr<Decoder> decoder, Index memory)
    : name_(std::move(name)), decoder_(std::move(decoder)) {
  if (decoder_->transposed) slab_samples_ = std::max(kSlabSamples, memory / 256);
}

template <class Real>
void DecodedSource::read_as(const Region& region, Real* out) {
  const SampleType type = decoder_->decoded_type();
  const bool in_place = type == sample_type_of<Real>();
  std::vector<char> decoded;
  for_each_slab(region, slab_samples_, [&](const Region& slab) {
    const Index count = sample_count(slab.shape);
    decoded.resize(in_place ? 0 : count * bytes_of(type));
    naming(name_, [&] { decoder_->read(slab, in_place ? reinterpret_cast<char*>(out) : decoded.data()); });
    if (!in_place)
      with_sample_type(
          type, [&]<class T>(T) { std::copy_n(reinterpret_cast<const T*>(decoded.data()), count, out); });
    out += count;
  });
}

bool DecodedSource::read_stored(const Region& region, char* out) {
  if (decoder_->decoded_type() != layout().type) return false;
  for_each_slab(region, slab_samples_, [&](const Region& slab) {
    naming(name_, [&] { decoder_->read(slab, out); });
    out += sample_count(slab.shape) * bytes_of(layout().type);
  });
  return true;
}

FileInput::FileInput(const Format& format, const OpenRequest& opening)
    : format_(format),
      path_(opening.path),
      options_(opening.options),
      stored_(one_line(path_.native()), decode(format, opening), options_.memory),
      colours_(stored_, count_extras(stored_, options_.all_are_channels)) {}

template <class Visit>
void FileInput::for_each_flag(const Region& region, const Visit& visit) {
  const std::uint32_t unusable = header().metadata.fits.flags->unusable.value_or(UINT32_MAX);
  std::vector<double> values;
  Index first = 0;
  for_each_slab(region, kSlabSamples, [&](const Region& slab) {
    values.resize(sample_count(slab.shape));
    flags_->stored_.read_as(slab, values.data());
    for (const double value : values) {
      const auto bits =
          std::abs(value) <= UINT32_MAX ? static_cast<std::uint32_t>(std::llround(value)) : unusable;
      if (bits & unusable) visit(first, value);
      ++first;
    }
  });
}

void FileInput::read(const Region& region, float* out) {
  colours_.read(region, out);
  const std::span samples(out, sample_count(region.shape));
  if (const auto no_data = header().metadata.no_data) std::ranges::replace(samples, *no_data, NAN);
  if (flags_) for_each_flag(region, [&](Index i, double) { out[i] = NAN; });
  if (!stored_.may_be_infinite() || options_.allows_infinity) return;
  int infinite = 0;
  for (const float value : samples) infinite |= std::abs(value) == INFINITY;
  if (infinite)
    throw Error(name() +
                ": it holds infinite values, or values too large for float32; mark missing pixels with NaN");
}

bool FileInput::read_stored(const Region& region, char* out) {
  const bool needs_floats =
      header().extras.count > 0 || header().metadata.no_data || flags_ || stored_.may_be_infinite();
  return !needs_floats && stored_.read_stored(region, out);
}

std::unique_ptr<FileInput> FileInput::open_other(int number, bool allows_infinity) const {
  const InputOptions options{
      .memory = options_.memory, .hdu = std::to_string(number), .allows_infinity = allows_infinity};
  return naming(name(), [&] {
    return std::make_unique<FileInput>(format_, OpenRequest{path_, header().metadata.fits.file, options});
  });
}

void FileInput::hide_flagged() {
  const std::optional<FlagImage>& image = header().metadata.fits.flags;
  if (!image) return;
  flags_ = open_other(image->number, /*allows_infinity=*/true);
  Index flagged = 0;
  bool is_binary = true;
  for_each_flag(Region::whole(layout().shape), [&](Index, double value) {
    ++flagged;
    is_binary &= value == 1;
  });
  const bool is_understood = image->unusable || is_binary;
  const bool hides_most = 2 * flagged > sample_count(layout().shape);
  if (is_understood && hides_most)
    stored_.header().metadata.warnings.push_back(flags_->hdu_name() +
                                                 " would leave out most samples, so it is ignored");
  if (!is_understood || hides_most || flagged == 0) flags_.reset();
}

std::unique_ptr<Input> open_image(const std::filesystem::path& path, const InputOptions& options) {
  return naming(one_line(path.native()), [&] {
    const Format* format = recognise_folder(path);
    const auto file = format ? nullptr : File::open(path, options.memory);
    if (file) format = recognise(*file);
    if (!format) refuse_unread(nullptr);
    return std::make_unique<FileInput>(*format, OpenRequest{path, file, options});
  });
}

std::string record_of(const std::filesystem::path& path, const InputOptions& options) {
  if (recognise_folder(path)) return zarr_record(path);
  try {
    if (std::error_code ignored; !std::filesystem::is_regular_file(path, ignored)) return {};
    return dynamic_cast<FileInput&>(*open_image(path, options)).header().metadata.history_line();
  } catch (const Error&) {
    return {};
  }
}

std::string read_text(const std::filesystem::path& path, Index most) {
  return naming(one_line(path.native()), [&] {
    const auto file = File::open(path, most);
    require_memory(file->size(), most);
    return file->head(most);
  });
}

}  // namespace proxlens::io
