#include "estimate/blind/site.hpp"

#include <cmath>

#include "core/srgb.hpp"
#include "core/statistics.hpp"

namespace proxlens {
namespace {

/// sRGB's curve undone, by a table.
float linear_light(float value) {
  constexpr int kSteps = 255;
  static const auto kTable = [] {
    std::array<float, kSteps + 2> table{};
    for (int i = 0; i < std::ssize(table); ++i) table[i] = srgb_to_linear(static_cast<float>(i) / kSteps);
    return table;
  }();
  const float at = kSteps * std::fmin(std::fmax(value, 0.0F), 1.0F);
  const auto below = static_cast<int>(at);
  return kTable[below] + (at - below) * (kTable[below + 1] - kTable[below]);
}

/// `doubt` comes as the share of the channels that are clipped, and stays only where all are. Small areas of
/// that are lamps: they and the rims of their glows get a doubt of 1, and are returned. Large ones have edges
/// that tell of the blur.
std::vector<Extent> mark_lamps(Raster& doubt) {
  constexpr Index kBlock = 16, kRim = 3;
  constexpr double kMostCover = 0.3;  // of 3 x 3 blocks
  constexpr float kClipped = 0.9F;
  const Shape& shape = doubt.shape;
  Raster cover({1, ceil_div(shape.height(), kBlock), ceil_div(shape.width(), kBlock)});
  const auto block_of = [](const Extent& at) { return Extent{0, at[kY] / kBlock, at[kX] / kBlock}; };
  std::vector<bool> is_clipped(shape.pixels());
  for_each_position(shape.size, [&](const Extent& at) {
    doubt[at] = doubt[at] > 0.99 ? kClipped : 0;
    if (doubt[at] == 0) return;
    is_clipped[shape.offset(0, at)] = true;
    for_each_near(cover.shape, block_of(at), {0, 1, 1}, [&](const Extent& block) { ++cover[block]; });
  });
  std::vector<Extent> lamps;
  for_each_position(shape.size, [&](const Extent& at) {
    if (!is_clipped[shape.offset(0, at)]) return;
    float most = 0;
    for_each_near(cover.shape, block_of(at), {0, 1, 1},
                  [&](const Extent& block) { most = std::max(most, cover[block]); });
    if (most > kMostCover * 9 * kBlock * kBlock) return;
    for_each_near(shape, at, {0, kRim, kRim}, [&](const Extent& near) {
      if (std::exchange(doubt[near], 1) != 1) lamps.push_back(near);
    });
  });
  return lamps;
}

/// Fills them from their surroundings, with no edge.
void fill_smoothly(Raster& picture, const std::vector<Extent>& holes) {
  constexpr int kSweeps = 8;
  if (holes.empty()) return;
  for (const Extent& at : holes) picture[at] = NAN;
  fill_gaps(picture.view());
  const Index bottom = picture.shape.height() - 1, right = picture.shape.width() - 1;
  for (int sweep = 0; sweep < kSweeps; ++sweep)
    for (const auto& [z, y, x] : holes)
      picture[{z, y, x}] =
          (picture[{z, std::max<Index>(y - 1, 0), x}] + picture[{z, std::min(y + 1, bottom), x}] +
           picture[{z, y, std::max<Index>(x - 1, 0)}] + picture[{z, y, std::min(x + 1, right)}]) /
          4;
}

/// From the median of the second difference along both axes, to which a blurred scene adds next to nothing.
double estimate_noise(const Raster& image) {
  std::vector<float> differences;
  for (Index y = 1; y + 1 < image.shape.height(); y += 2) {
    for (Index x = 1; x + 1 < image.shape.width(); ++x) {
      const auto along = [&](const float* row) { return row[x - 1] - 2 * row[x] + row[x + 1]; };
      differences.push_back(
          std::abs(along(image.row(y - 1)) - 2 * along(image.row(y)) + along(image.row(y + 1))));
    }
  }
  return median(differences) / (6 * 0.6745);
}

/// The root mean square of the Laplacian, scaled so that white noise gives its standard deviation.
double roughness(const Raster& image) {
  double sum = 0;
  const Index height = image.shape.height() - 2, width = image.shape.width() - 2;
  for_each_position({1, height, width}, [&](const Extent& at) {
    const float* here = image.row(at[kY] + 1) + at[kX] + 1;
    const double laplacian = here[-1] + here[1] + here[-width - 2] + here[width + 2] - 4 * here[0];
    sum += laplacian * laplacian;
  });
  return std::sqrt(sum / (20.0 * height * width));
}

/// The mean fourth power of the difference over `step`, less what white noise adds to it.
double fourth_moment(const Raster& image, const Extent& step, double noise) {
  const Extent inner{1, image.shape.height() - 1, image.shape.width() - 2};
  double second = 0, fourth = 0;
  for_each_position(inner, [&](const Extent& at) {
    const double difference =
        image.row(at[kY] + step[kY])[at[kX] + 1 + step[kX]] - image.row(at[kY])[at[kX] + 1];
    second += difference * difference;
    fourth += difference * difference * difference * difference;
  });
  const double variance = 2 * noise * noise;
  return std::max((fourth - 6 * variance * second) / (inner[kY] * inner[kX]) + 3 * variance * variance, 0.0);
}

double crispness_of(const View& fine) {
  Raster smooth = fine.samples;
  for (int pass = 0; pass < 8; ++pass) smooth = smoothed_in_plane(smooth);
  double least = INFINITY;
  for (const Extent& step : {Extent{0, 0, 1}, {0, 1, 0}, {0, 1, 1}, {0, 1, -1}})
    least = std::fmin(
        least, fourth_moment(fine.samples, step, std::sqrt(fine.variance)) / fourth_moment(smooth, step, 0));
  return std::isfinite(least) ? std::max(std::pow(least, 0.25), 1.0) : 1;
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

/// Where the noise and the crispness are measured.
constexpr Index kMeasuredSide = 400;

}  // namespace

Site::Site(const Reading& reading, const Window& window, const Extent& centre)
    : centre_{0, centre[kY] - window.start[kY], centre[kX] - window.start[kX]},
      stored_(window.size),
      linear_(reading.may_be_srgb ? Raster(window.size) : Raster()),
      doubt_(window.size) {
  constexpr Index kBandRows = 64;
  const auto per_white = static_cast<float>(1 / reading.reader.sensor().white);
  const auto ceiling = static_cast<float>(reading.ceiling);
  for (Index top = 0; top < window.size[kY]; top += kBandRows) {
    const Observation seen =
        reading.reader.read({0,
                             {0, window.start[kY] + top, window.start[kX]},
                             {1, std::min(kBandRows, window.size[kY] - top), window.size[kX]}});
    const Strided<float>& samples = seen.samples.view();
    for_each_sample(samples.shape,
                    [&, share = 1.0F / samples.shape.channels](Index channel, const Extent& at) {
                      const float value = samples(channel, at);
                      const Extent own{0, top + at[kY], at[kX]};
                      stored_[own] += share * value;
                      if (reading.may_be_srgb) linear_[own] += share * linear_light(per_white * value);
                      if (value >= ceiling) doubt_[own] += share;
                    });
  }

  std::vector<Extent> holes = mark_lamps(doubt_);
  for_each_position(window.size, [&](const Extent& at) {
    if (!std::isfinite(stored_[at]) && std::exchange(doubt_[at], 1) != 1) holes.push_back(at);
  });
  if (std::ranges::max(doubt_.values) == 0) doubt_ = {};
  fill_smoothly(stored_, holes);
  stored_noise_ = estimate_noise(shrunk(stored_, 1, kMeasuredSide));
  crispness_ = crispness_of(view(Light::as_stored, 1, kMeasuredSide));
  if (!reading.may_be_srgb) return;
  fill_smoothly(linear_, holes);
  for (float& value : linear_.values) value /= per_white;
  linear_noise_ = estimate_noise(shrunk(linear_, 1, kMeasuredSide));
}

bool Site::has_detail() const {
  // A long blur leaves no detail at the nearer scale, and a small subject is lost at the farther one.
  return std::ranges::any_of(std::array{4, 16}, [&](double scale) {
    const Raster coarse = shrunk(stored_, scale, 128);
    if (std::min(coarse.shape.height(), coarse.shape.width()) < 8) return false;
    const double rounding = 1e-5 * std::abs(coarse.values[0]) + 3e-3 * standard_deviation(coarse);
    return roughness(coarse) > std::max(1.3 * stored_noise_ / scale, rounding);
  });
}

View Site::view(Light light, double scale, Index side) const {
  const float undone = linear_.values.empty() ? 0 : static_cast<float>(light) / 2;
  View view{.samples = shrunk(undone == 1 ? linear_ : stored_, scale, side)};
  std::vector<float>& values = view.samples.values;
  if (undone > 0 && undone < 1)
    std::ranges::transform(values, shrunk(linear_, scale, side).values, values.begin(),
                           [](float stored, float linear) { return (stored + linear) / 2; });
  view.doubt = doubt_.values.empty() ? Raster(view.samples.shape.size) : shrunk(doubt_, scale, side);

  const double spread = standard_deviation(view.samples), origin = values[0];
  const double factor = spread > 0 ? View::kContrast / spread : 0;
  for (float& value : values) value = static_cast<float>(factor * (value - origin));
  view.variance = std::pow(factor * std::lerp(stored_noise_, linear_noise_, undone) / scale, 2);
  return view;
}

Raster Site::shrunk(const Raster& picture, double scale, Index side) const {
  SeparableMap map{resampling(1, 1, 0)};
  for (const int axis : {kY, kX}) {
    // What a narrow picture lacks along one axis, it may take along the other.
    const Index n = size()[axis], other = size()[kY + kX - axis];
    const Index wanted = std::max(side, static_cast<Index>(side * side * scale / other));
    const Index count = std::clamp<Index>(static_cast<Index>(n / scale), 1, wanted);
    const double start =
        std::floor(std::max(std::min(centre_[axis] - count * scale / 2, n - count * scale), 0.0));
    map[axis] = resampling(n, count, start + (scale - 1) / 2, scale, 2);
  }
  return remap(map, picture);
}

}  // namespace proxlens
