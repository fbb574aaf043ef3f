#include "estimate/blind/patch.hpp"

#include <cmath>

#include "core/srgb.hpp"
#include "core/statistics.hpp"

namespace proxlens::blind {
namespace {

struct Parameters {
  /// The clipped fraction of the channels that means all of them, allowing for rounding.
  static constexpr double kAllChannels = 0.99;
  /// The mask value of clipped pixels: above 0.5 to be excluded from fits, below the 1 of inpainted ones.
  static constexpr float kClippedMask = 0.9F;
  /// A highlight covers at most this fraction of any 3 x 3 blocks. Higher inpaints away more edges.
  static constexpr double kMaxHighlightCover = 0.3;
  /// Detail must exceed rounding error, which is taken as these fractions of the level and of the contrast.
  static constexpr double kRoundingPerLevel = 1e-5, kRoundingPerContrast = 3e-3;
  /// Detail must exceed the noise by this factor. Lower accepts fainter scenes, but also pure noise.
  static constexpr double kMinDetailToNoise = 1.3;
};

/// sRGB to linear intensity, by an interpolated lookup table.
float decode_srgb(float value) {
  constexpr int kIntervals = 255;
  static const auto kTable = [] {
    std::array<float, kIntervals + 2> table{};
    for (int i = 0; i < std::ssize(table); ++i) table[i] = srgb_to_linear(static_cast<float>(i) / kIntervals);
    return table;
  }();
  const float at = kIntervals * std::fmin(std::fmax(value, 0.0F), 1.0F);
  const auto below = static_cast<int>(at);
  return kTable[below] + (at - below) * (kTable[below + 1] - kTable[below]);
}

/// On entry `invalid` is the fraction of channels clipped; only fully clipped pixels stay marked. Small
/// clipped areas are saturated highlights: they are dilated, set to 1 and returned for inpainting. Large
/// areas are kept, since their edges constrain the blur.
std::vector<Extent> mask_highlights(Raster& invalid) {
  constexpr Index kBlock = 16, kDilation = 3;
  const Shape& shape = invalid.shape;
  Raster cover({1, ceil_div(shape.height(), kBlock), ceil_div(shape.width(), kBlock)});
  const auto block_of = [](const Extent& at) { return Extent{0, at[kY] / kBlock, at[kX] / kBlock}; };
  std::vector<bool> is_clipped(shape.pixels());
  for_each_position(shape.size, [&](const Extent& at) {
    invalid[at] = invalid[at] > Parameters::kAllChannels ? Parameters::kClippedMask : 0;
    if (invalid[at] == 0) return;
    is_clipped[shape.offset(0, at)] = true;
    for_each_near(cover.shape, block_of(at), {0, 1, 1}, [&](const Extent& block) { ++cover[block]; });
  });
  std::vector<Extent> highlights;
  for_each_position(shape.size, [&](const Extent& at) {
    if (!is_clipped[shape.offset(0, at)]) return;
    float max_cover = 0;
    for_each_near(cover.shape, block_of(at), {0, 1, 1},
                  [&](const Extent& block) { max_cover = std::max(max_cover, cover[block]); });
    if (max_cover > Parameters::kMaxHighlightCover * 9 * kBlock * kBlock) return;
    for_each_near(shape, at, {0, kDilation, kDilation}, [&](const Extent& near) {
      if (std::exchange(invalid[near], 1) != 1) highlights.push_back(near);
    });
  });
  return highlights;
}

/// Approximate harmonic inpainting of `holes`, by Gauss-Seidel sweeps.
void inpaint(Raster& image, const std::vector<Extent>& holes) {
  constexpr int kSweeps = 8;
  if (holes.empty()) return;
  for (const Extent& at : holes) image[at] = NAN;
  host_passes().fill_gaps(image.view());
  const Index bottom = image.shape.height() - 1, right = image.shape.width() - 1;
  for (int sweep = 0; sweep < kSweeps; ++sweep)
    for (const auto& [z, y, x] : holes)
      image[{z, y, x}] = (image[{z, std::max<Index>(y - 1, 0), x}] + image[{z, std::min(y + 1, bottom), x}] +
                          image[{z, y, std::max<Index>(x - 1, 0)}] + image[{z, y, std::min(x + 1, right)}]) /
                         4;
}

/// A robust estimate of the noise's standard deviation.
double estimate_noise(const Raster& image) {
  std::vector<float> differences;
  for (Index y = 1; y + 1 < image.shape.height(); y += 2)
    for (Index x = 1; x + 1 < image.shape.width(); ++x)
      differences.push_back(std::abs(mixed_second_difference(image, y, x)));
  return median(differences) / (6 * kMadPerSigma);
}

/// The root mean square of the Laplacian, scaled so that white noise gives its standard deviation.
double laplacian_rms(const Raster& image) {
  double sum = 0;
  const Index height = image.shape.height() - 2, width = image.shape.width() - 2;
  for_each_position({1, height, width}, [&](const Extent& at) {
    const float* here = image.row(at[kY] + 1) + at[kX] + 1;
    const double laplacian = here[-1] + here[1] + here[-width - 2] + here[width + 2] - 4 * here[0];
    sum += laplacian * laplacian;
  });
  return std::sqrt(sum / (20.0 * height * width));
}

/// The fourth moment of the difference over `lag`, corrected for white noise.
double fourth_moment(const Raster& image, const Extent& lag, double noise) {
  const Extent inner{1, image.shape.height() - 1, image.shape.width() - 2};
  double second = 0, fourth = 0;
  for_each_position(inner, [&](const Extent& at) {
    const double difference =
        image.row(at[kY] + lag[kY])[at[kX] + 1 + lag[kX]] - image.row(at[kY])[at[kX] + 1];
    second += difference * difference;
    fourth += difference * difference * difference * difference;
  });
  const double variance = 2 * noise * noise;
  return std::max((fourth - 6 * variance * second) / (inner[kY] * inner[kX]) + 3 * variance * variance, 0.0);
}

double sharpness_of(const View& fine) {
  Raster smooth = fine.samples;
  for (int pass = 0; pass < 8; ++pass) smooth = smoothed_in_plane(smooth);
  double min_ratio = INFINITY;
  for (const Extent& lag : {Extent{0, 0, 1}, {0, 1, 0}, {0, 1, 1}, {0, 1, -1}})
    min_ratio = std::fmin(min_ratio, fourth_moment(fine.samples, lag, std::sqrt(fine.variance)) /
                                         fourth_moment(smooth, lag, 0));
  return std::isfinite(min_ratio) ? std::max(std::pow(min_ratio, 0.25), 1.0) : 1;
}

double standard_deviation(const Raster& image) {
  double sum = 0, squares = 0;
  for (const float value : image.values) {
    const double offset = value - image.values[0];
    sum += offset;
    squares += offset * offset;
  }
  const double count = image.values.size();
  return std::sqrt(std::max(squares / count - (sum / count) * (sum / count), 0.0));
}

/// The side of the crop on which noise and sharpness are measured.
constexpr Index kMeasuredSide = 400;

}  // namespace

Patch::Patch(const Source& source, const Window& window, const Extent& centre)
    : centre_{0, centre[kY] - window.start[kY], centre[kX] - window.start[kX]},
      stored_(window.size),
      linear_(source.may_be_srgb ? Raster(window.size) : Raster()),
      invalid_(window.size) {
  constexpr Index kBandRows = 64;
  const auto inverse_white = static_cast<float>(1 / source.reader.sensor().white);
  const auto saturation_level = static_cast<float>(source.saturation_level);
  for (Index top = 0; top < window.size[kY]; top += kBandRows) {
    const Window band{.start = {0, window.start[kY] + top, window.start[kX]},
                      .size = {1, std::min(kBandRows, window.size[kY] - top), window.size[kX]}};
    const Observation observation = source.reader.read(band);
    const Strided<float>& samples = observation.samples.view();
    const float share = 1.0F / samples.shape.channels;
    for_each_sample(samples.shape, [&](Index channel, const Extent& at) {
      const float value = samples(channel, at);
      const Extent position{0, top + at[kY], at[kX]};
      stored_[position] += share * value;
      if (source.may_be_srgb) linear_[position] += share * decode_srgb(inverse_white * value);
      if (value >= saturation_level) invalid_[position] += share;
    });
  }

  std::vector<Extent> holes = mask_highlights(invalid_);
  for_each_position(window.size, [&](const Extent& at) {
    if (!std::isfinite(stored_[at]) && std::exchange(invalid_[at], 1) != 1) holes.push_back(at);
  });
  if (std::ranges::max(invalid_.values) == 0) invalid_ = {};
  inpaint(stored_, holes);
  stored_noise_ = estimate_noise(downsampled(stored_, 1, kMeasuredSide));
  sharpness_ = sharpness_of(view(ToneCurve::as_stored, 1, kMeasuredSide));
  if (!source.may_be_srgb) return;
  inpaint(linear_, holes);
  for (float& value : linear_.values) value /= inverse_white;
  linear_noise_ = estimate_noise(downsampled(linear_, 1, kMeasuredSide));
}

bool Patch::has_detail() const {
  // Test two scales: a long blur leaves no detail at the finer, and a small subject vanishes at the coarser.
  return std::ranges::any_of(std::array{4, 16}, [&](double scale) {
    const Raster coarse = downsampled(stored_, scale, 128);
    if (std::min(coarse.shape.height(), coarse.shape.width()) < 8) return false;
    const double rounding = Parameters::kRoundingPerLevel * std::abs(coarse.values[0]) +
                            Parameters::kRoundingPerContrast * standard_deviation(coarse);
    return laplacian_rms(coarse) > std::max(Parameters::kMinDetailToNoise * stored_noise_ / scale, rounding);
  });
}

View Patch::view(ToneCurve tone, double scale, Index side) const {
  const float linearity = linear_.values.empty() ? 0 : static_cast<float>(tone) / 2;
  View view{.samples = downsampled(linearity == 1 ? linear_ : stored_, scale, side)};
  std::vector<float>& values = view.samples.values;
  if (linearity > 0 && linearity < 1)
    combine(view.samples, downsampled(linear_, scale, side),
            [](float stored, float linear) { return (stored + linear) / 2; });
  view.invalid =
      invalid_.values.empty() ? Raster(view.samples.shape.size) : downsampled(invalid_, scale, side);

  const double spread = standard_deviation(view.samples), origin = values[0];
  const double factor = spread > 0 ? View::kStandardDeviation / spread : 0;
  for (float& value : values) value = static_cast<float>(factor * (value - origin));
  view.variance = std::pow(factor * std::lerp(stored_noise_, linear_noise_, linearity) / scale, 2);
  return view;
}

Raster Patch::downsampled(const Raster& image, double scale, Index side) const {
  SeparableMap map{resampling(1, 1, 0)};
  for (const int axis : {kY, kX}) {
    // A narrow patch makes up its sample count along the other axis.
    const Index n = size()[axis], other = size()[kY + kX - axis];
    const Index wanted = std::max(side, static_cast<Index>(side * side * scale / other));
    const Index count = std::clamp<Index>(static_cast<Index>(n / scale), 1, wanted);
    const double start =
        std::floor(std::max(std::min(centre_[axis] - count * scale / 2, n - count * scale), 0.0));
    map[axis] = resampling(n, count, start + (scale - 1) / 2, scale, 2);
  }
  return remap(map, image);
}

}  // namespace proxlens::blind
