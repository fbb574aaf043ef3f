#include "io/scaling.hpp"

#include <fmt/core.h>

#include <cmath>
#include <limits>

#include "core/statistics.hpp"
#include "kernels/sensor_rules.hpp"

namespace proxlens::io {
namespace {

using enum SampleType;

SampleType type_for(SampleType input, const Format& format, const OutputOptions& options) {
  const WriterTraits& writing = format.writing;
  const auto lacking = [&](const char* bits) {
    return UsageError(fmt::format("{} is not written at `depth={}`", format.name, bits));
  };
  const bool floats_only = writing.encoder == write_npy;
  switch (options.depth) {
    case Depth::eight:
      if (floats_only) throw lacking("8");
      return uint8;
    case Depth::sixteen:
      if (floats_only || writing.depth == 1) throw lacking("16");
      return uint16;
    case Depth::floating:
      if (writing.save) throw lacking("float");
      return float32;
    case Depth::as_input: break;
  }
  if (writing.save) return std::min(writing.depth, bytes_of(input)) == 1 ? uint8 : uint16;
  return floats_only || (options.prefer_float && input != float64) ? float32 : input;
}

/// Quantiles of the samples that are not missing.
struct Levels {
  /// At 50%, 99%, 99.9% and 100%.
  double median = 0, p99 = 0, highlights = 0, largest = 0;
  bool whole_numbers = true;
};

/// Estimates the quantiles from runs of samples spread evenly over the image.
Levels levels_of(Source& image) {
  constexpr Index kRun = 4096, kMostRuns = 256;
  const std::vector<Index>& shape = image.layout().shape;
  const Index step = ceil_div(sample_count(shape), kRun * kMostRuns);
  std::vector<float> values;
  Index run = 0;
  for_each_slab(Region::whole(shape), kRun, [&](const Region& slab) {
    if (run++ % step != 0) return;
    values.resize(values.size() + sample_count(slab.shape));
    image.read(slab, &values.end()[-sample_count(slab.shape)]);
  });
  std::erase_if(values, [](float value) { return std::isnan(value); });
  if (values.empty()) return {};
  return {
      .median = quantile(values, 0.5),
      .p99 = quantile(values, 0.99),
      .highlights = quantile(values, 0.999),
      .largest = std::ranges::max(values),
      .whole_numbers = std::ranges::all_of(values, [](float value) { return value == std::floor(value); })};
}

/// The white level that the options, the file or its type give; or 0.
double known_white(const Layout& layout, FileInput* like, const OutputOptions& options) {
  if (options.white) return *options.white;
  const double stated = like ? like->header().metadata.white : 0;
  // Summed or binned frames often keep the bit depth of one.
  if (stated > 0 && (layout.type >= float32 || levels_of(*like).p99 <= stated)) return stated;
  return layout.counts && bytes_of(layout.type) > 2 ? 0 : white_of(layout.type);
}

/// Infers the scaling of samples with no white level: floats from 0 to 1, or else counts.
Scaling scaling_by_levels(FileInput& like, SampleType type, bool is_picture, bool may_narrow) {
  const Levels levels = levels_of(like);
  const bool floats = like.layout().type >= float32;
  // Noise and ringing take some samples of a picture a little past its white.
  constexpr double kOvershoot = 1.25;
  const bool is_unit_range =
      floats && (levels.whole_numbers ? levels.largest <= 1 : levels.p99 <= kOvershoot);
  if (floats && !is_unit_range && may_narrow && levels.highlights < 256 * kOvershoot) type = uint8;
  const double top = white_of(type), gain = is_unit_range ? top : 1;

  // A picture is black below 8 of a display's 255 levels, and a measurement below 8 counts.
  const double least = is_picture ? 8 * top / 255 : 8;
  const double brightest = is_picture ? levels.highlights : levels.largest;
  const bool is_black = floats && brightest > 0 && brightest * gain < least;
  if (is_black || levels.median * gain > top)
    throw Error(
        fmt::format("it would be {}, since {} states no white and its highlights are at {:.3g}; give `white` "
                    "{:.3g}, or write floats to .tif, .fits or .npy",
                    is_black ? "black" : "white", like.name(), levels.highlights, levels.highlights));
  return {type, gain};
}

/// Returns how many samples were out of the type's range.
template <class T>
int quantise(const float* in, Index count, double gain, T* out) {
  int clipped = 0;
  if constexpr (std::is_floating_point_v<T>) {
    std::copy_n(in, count, out);
  } else if constexpr (std::is_unsigned_v<T> && sizeof(T) <= 2) {
    // The common types, in a form that vectorises.
    constexpr float kTop = std::numeric_limits<T>::max();
    for (Index i = 0; i < count; ++i) {
      const Quantised sample(in[i], static_cast<float>(gain), kTop);
      clipped += sample.clipped;
      out[i] = static_cast<T>(sample.level);
    }
  } else {
    constexpr T kBottom = std::numeric_limits<T>::min(), kTop = std::numeric_limits<T>::max();
    for (Index i = 0; i < count; ++i) {
      const double value = std::isnan(in[i]) ? 0 : std::floor(in[i] * gain + 0.5);
      clipped += value < kBottom || value > static_cast<float>(kTop);
      out[i] = value >= static_cast<double>(kTop) ? kTop : value <= kBottom ? kBottom : static_cast<T>(value);
    }
  }
  return clipped;
}

}  // namespace

Scaling choose_scaling(const Layout& layout, FileInput* like, const Format& format,
                       const OutputOptions& options) {
  const SampleType type = type_for(layout.type, format, options);
  const bool is_picture = format.writing.save != nullptr;
  const double top = white_of(type), white = known_white(layout, like, options);
  const bool keeps_counts = type == layout.type && !is_picture && !options.white;
  if (top == 0 || keeps_counts) return {type, 1, white == top || options.differences ? 0 : white};
  if (white > 0 || !like) return {type, white > 0 ? top / white : 1};
  return scaling_by_levels(*like, type, is_picture,
                           /*may_narrow=*/is_picture && options.depth == Depth::as_input);
}

const char* Quantiser::convert(std::span<const float> samples, SampleType type, double gain) {
  if (type == SampleType::float32) return reinterpret_cast<const char*>(samples.data());
  converted_.resize(samples.size() * bytes_of(type));
  with_sample_type(type, [&]<class T>(T) {
    T* const levels = reinterpret_cast<T*>(converted_.data());
    QuantisationSums sums{
        .clipped = static_cast<double>(quantise(samples.data(), std::ssize(samples), gain, levels))};
    if constexpr (std::is_integral_v<T>) {
      const auto positive = [](auto value) { return value > 0 ? static_cast<double>(value) : 0.0; };
      sums.flux = std::transform_reduce(samples.begin(), samples.end(), 0.0, std::plus(), positive);
      sums.levels = std::transform_reduce(levels, levels + samples.size(), 0.0, std::plus(), positive);
    }
    record(std::ssize(samples), sums, gain);
  });
  return converted_.data();
}

void Quantiser::record(Index count, const QuantisationSums& sums, double gain) {
  count_ += count;
  clipped_ += sums.clipped;
  flux_ += sums.flux;
  lost_ += sums.flux - sums.levels / gain;
}

std::string Quantiser::describe_loss() const {
  if (clipped_ == 0) return fmt::format("{:.2g}% of the light was rounded away", 100 * lost_ / flux_);
  const std::string intensity =
      lost_ > 0.0005 * flux_ ? fmt::format(", and {:.2g}% of the light,", 100 * lost_ / flux_) : "";
  return fmt::format("{:.2g}% of the samples{} were clipped", 100 * clipped_ / count_, intensity);
}

}  // namespace proxlens::io
