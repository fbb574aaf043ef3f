#include "model/background.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "core/interpolation.hpp"
#include "core/statistics.hpp"

namespace proxlens {
namespace {

constexpr Index kTileWidth = 64;

/// Drops what lies more than three standard deviations from the mean, until next to nothing does.
void sigma_clip(std::vector<float>& values) {
  constexpr int kMostRounds = 20;
  for (int round = 0; round < kMostRounds; ++round) {
    const double origin = values.front();
    double sum = 0, squares = 0;
    for (const float value : values) {
      sum += value - origin;
      squares += (value - origin) * (value - origin);
    }
    const double shift = sum / values.size(), variance = squares / values.size() - shift * shift;
    if (variance <= 0) return;
    const double mean = origin + shift, reach = 3 * std::sqrt(variance);
    const auto dropped = std::erase_if(values, [&](float value) { return std::abs(value - mean) > reach; });
    if (dropped <= values.size() / 200) return;
  }
}

/// The median, with a run of equal values taken as spread over their quantum: a sky of a few counts lies
/// between the integers.
double grouped_median(std::vector<float>& values) {
  const float middle = median(values);
  double below = 0, equal = 0, quantum = INFINITY;
  for (const float value : values) {
    below += value < middle;
    equal += value == middle;
    if (value != middle) quantum = std::min<double>(quantum, std::abs(value - middle));
  }
  if (quantum > 1) return middle;
  return middle + quantum * ((values.size() / 2.0 - below) / equal - 0.5);
}

Index tiles_along(Index n) { return std::max<Index>(1, (n + kTileWidth / 2) / kTileWidth); }

/// Tiles with no samples take the mean of their neighbours, from the outside in.
void fill_empty_tiles(std::vector<double>& levels, const Shape& mesh) {
  const auto is_gap = [](double level) { return std::isnan(level); };
  if (std::ranges::all_of(levels, is_gap)) std::ranges::fill(levels, 0);
  while (std::ranges::any_of(levels, is_gap)) {
    const std::vector<double> known = levels;
    for_each_position(mesh.size, [&](const Extent& at) {
      if (!is_gap(known[mesh.offset(0, at)])) return;
      double sum = 0, count = 0;
      for_each_position({1, 3, 3}, [&](const Extent& step) {
        const Extent near{0, at[kY] + step[kY] - 1, at[kX] + step[kX] - 1};
        if (!mesh.contains(near) || is_gap(known[mesh.offset(0, near)])) return;
        sum += known[mesh.offset(0, near)];
        ++count;
      });
      if (count > 0) levels[mesh.offset(0, at)] = sum / count;
    });
  }
}

}  // namespace

BackgroundMesh::BackgroundMesh(const Shape& image, Levels levels)
    : image_(image),
      rows_(tiles_along(image.height())),
      columns_(tiles_along(image.width())),
      levels_(std::move(levels)) {}

BackgroundMesh::BackgroundMesh(const Shape& image, const Reader& read) : BackgroundMesh(image, Levels()) {
  levels_.assign(image.channels, std::vector<double>(rows_ * columns_, NAN));
  constexpr Index kTilesRead = 32;
  const auto left_of = [&](Index j) { return j * image.width() / columns_; };
  std::vector<float> values;
  for_each_position({image.depth(), rows_, ceil_div(columns_, kTilesRead)}, [&](const Extent& at) {
    const Index top = at[kY] * image.height() / rows_, height = (at[kY] + 1) * image.height() / rows_ - top;
    const Index first = at[kX] * kTilesRead, end = std::min(first + kTilesRead, columns_),
                left = left_of(first);
    const Strided<const float> strip = read({at[kZ], top, left}, {1, height, left_of(end) - left});
    for (Index channel = 0; channel < image.channels; ++channel) {
      for (Index j = first; j < end; ++j) {
        values.clear();
        for (Index y = 0; y < height; ++y)
          for (Index x = left_of(j) - left, right = left_of(j + 1) - left; x < right; ++x)
            if (const float value = strip(channel, {0, y, x}); std::isfinite(value)) values.push_back(value);
        if (values.empty()) continue;
        sigma_clip(values);
        double& darkest = levels_[channel][at[kY] * columns_ + j];
        darkest = std::fmin(darkest, grouped_median(values));
      }
    }
  });
  for (std::vector<double>& levels : levels_) fill_empty_tiles(levels, {1, {1, rows_, columns_}});
}

void BackgroundMesh::draw(const Extent& start, const Strided<float>& out) const {
  const Index depth = out.shape.depth(), height = out.shape.height(), width = out.shape.width();
  std::vector<double> column(rows_), lines(height * columns_);
  for (Index channel = 0; channel < image_.channels; ++channel) {
    const std::vector<double>& levels = levels_[channel];
    // The spline may overshoot, but a sky that is nowhere negative stays so.
    const double least = std::ranges::min(levels) >= 0 ? 0 : -INFINITY;
    for (Index j = 0; j < columns_; ++j) {
      for (Index i = 0; i < rows_; ++i) column[i] = levels[i * columns_ + j];
      for (Index y = 0; y < height; ++y)
        lines[y * columns_ + j] = cubic(column, (start[kY] + y + 0.5) * rows_ / image_.height() - 0.5);
    }
    for (Index y = 0; y < height; ++y) {
      for (Index x = 0; x < width; ++x) {
        const double level = cubic(std::span(lines).subspan(y * columns_, columns_),
                                   (start[kX] + x + 0.5) * columns_ / image_.width() - 0.5);
        out(channel, {0, y, x}) = static_cast<float>(std::max(level, least));
      }
    }
    for_each_position({depth - 1, height, width}, [&](const Extent& at) {
      out(channel, {at[kZ] + 1, at[kY], at[kX]}) = out(channel, {0, at[kY], at[kX]});
    });
  }
}

void estimate_background(const Strided<const float>& image, const Strided<float>& background) {
  BackgroundMesh(image.shape, [&](const Extent& start, const Extent& size) {
    return image.window(start, size);
  }).draw({}, background);
}

}  // namespace proxlens
