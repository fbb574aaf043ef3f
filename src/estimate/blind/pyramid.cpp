#include "estimate/blind/pyramid.hpp"

#include <cmath>

#include "core/statistics.hpp"

namespace proxlens {
namespace {

/// Edges are looked for at this scale, where noise has faded and blurred edges are steep.
constexpr Index kSurveyScale = 4;

/// Each gap takes the last value before it in its row, or else the first after it, or else the row above.
void fill_gaps(Raster& picture) {
  const auto is_finite = [](float value) { return std::isfinite(value); };
  const Index width = picture.shape.width();
  const auto first = std::ranges::find_if(picture.values, is_finite);
  const float fallback = first == picture.values.end() ? 0 : *first;
  for (Index y = 0; y < picture.shape.height(); ++y) {
    float* row = picture.row(y);
    const Index known = std::find_if(row, row + width, is_finite) - row;
    for (Index x = 0; x < width; ++x) {
      if (is_finite(row[x])) continue;
      if (known < width)
        row[x] = row[x < known ? known : x - 1];
      else
        row[x] = y > 0 ? row[x - width] : fallback;
    }
  }
}

/// `size` samples, `scale` apart, as near to being centred on `centre` as the picture allows.
Raster shrink(const Raster& picture, double scale, const Extent& centre, const Extent& size) {
  SeparableMap map{resampling(1, 1, 0)};
  for (const int axis : {kY, kX}) {
    const Index n = picture.shape.size[axis], count = std::min(size[axis], static_cast<Index>(n / scale));
    const double start =
        std::floor(std::max(std::min(centre[axis] - count * scale / 2, n - count * scale), 0.0));
    map[axis] = resampling(n, count, start + (scale - 1) / 2, scale, 2);
  }
  return remap(map, picture);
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

double measure_crispness(const Raster& fine, double noise) {
  Raster smooth = fine;
  for (int pass = 0; pass < 8; ++pass) smooth = smoothed_in_plane(smooth);
  double least = INFINITY;
  for (const Extent& step : {Extent{0, 0, 1}, {0, 1, 0}, {0, 1, 1}, {0, 1, -1}})
    least = std::fmin(least, fourth_moment(fine, step, noise) / fourth_moment(smooth, step, 0));
  return std::pow(least, 0.25);
}

/// The centre of the window whose weakest direction has the most edges, since an edge tells only of the blur
/// across it.
Extent find_best_edges(const Raster& survey, double ceiling) {
  constexpr Index kCell = 8, kWindow = 14;  // in samples of the survey, and in cells
  const Shape cells{1, {1, ceil_div(survey.shape.height(), kCell), ceil_div(survey.shape.width(), kCell)}};
  std::vector<std::array<double, 3>> tensors(cells.pixels());
  for_each_position({1, survey.shape.height() - 1, survey.shape.width() - 1}, [&](const Extent& at) {
    const double here = survey[at], below = survey[{0, at[kY] + 1, at[kX]}],
                 right = survey[{0, at[kY], at[kX] + 1}];
    // Clipped highlights have sharp edges whatever the blur, so they count against a window.
    const double sign = std::max({here, below, right}) >= ceiling ? -1 : 1, dy = below - here,
                 dx = right - here;
    auto& tensor = tensors[cells.offset(0, {0, at[kY] / kCell, at[kX] / kCell})];
    tensor = {tensor[0] + sign * dy * dy, tensor[1] + sign * dx * dx, tensor[2] + sign * dy * dx};
  });

  const Extent window{1, std::min(kWindow, cells.height()), std::min(kWindow, cells.width())};
  Extent best{};
  double most = -INFINITY;
  for_each_position(
      {1, cells.height() - window[kY] + 1, cells.width() - window[kX] + 1}, [&](const Extent& corner) {
        double yy = 0, xx = 0, yx = 0;
        for_each_position(window, [&](const Extent& at) {
          const auto& tensor = tensors[cells.offset(0, {0, corner[kY] + at[kY], corner[kX] + at[kX]})];
          yy += tensor[0];
          xx += tensor[1];
          yx += tensor[2];
        });
        const double weakest = yy + xx - std::hypot(yy - xx, 2 * yx);
        if (weakest <= most) return;
        most = weakest;
        for (const int axis : {kY, kX})
          best[axis] = (2 * corner[axis] + window[axis]) * (kCell / 2) * kSurveyScale;
      });
  return best;
}

}  // namespace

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

Pyramid::Pyramid(Raster picture, double ceiling) : picture_(std::move(picture)) {
  fill_gaps(picture_);
  best_ = find_best_edges(shrink(picture_, kSurveyScale, {}, picture_.shape.size), ceiling);
  const Raster fine = view(1, 512);
  noise_ = estimate_noise(fine);
  crispness_ = measure_crispness(fine, noise_);
  // A long blur leaves no detail at the nearer scale, and a small subject is lost at the farther one.
  for (const Index scale : {kSurveyScale, 4 * kSurveyScale}) {
    const Raster coarse = view(scale, 128);
    if (std::min(coarse.shape.height(), coarse.shape.width()) < 8) break;
    const double rounding = 1e-5 * std::abs(coarse.values[0]) + 3e-3 * standard_deviation(coarse);
    has_detail_ = has_detail_ || roughness(coarse) > std::max(1.3 * noise_ / scale, rounding);
  }
}

Raster Pyramid::view(double scale, Index side) const {
  // What a narrow picture lacks along one axis, it may take along the other.
  const auto along = [&](Index other) {
    return std::max(side, static_cast<Index>(side * side * scale / other));
  };
  return shrink(picture_, scale, best_, {1, along(picture_.shape.width()), along(picture_.shape.height())});
}

}  // namespace proxlens
