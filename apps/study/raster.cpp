#include "apps/study/raster.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "io/formats.hpp"

namespace proxlens::study {
namespace {

constexpr char kCameramanPng[] =
#include "cameraman.inc"
    ;

constexpr Index kAnyMemory = std::numeric_limits<Index>::max();
constexpr int kWindow = 11;

/// The local means of a, b, a^2, b^2 and a b.
using Moments = std::array<double, 5>;

std::array<double, kWindow> gaussian_window() {
  constexpr double kSigma = 1.5;
  std::array<double, kWindow> weights{};
  double sum = 0;
  for (int i = 0; i < kWindow; ++i)
    sum += weights[i] = std::exp(-std::pow((i - (kWindow - 1) / 2.0) / kSigma, 2) / 2);
  for (double& weight : weights) weight /= sum;
  return weights;
}

double similarity(const Moments& moments, double peak) {
  const auto [a, b, aa, bb, ab] = moments;
  const double c1 = std::pow(0.01 * peak, 2), c2 = std::pow(0.03 * peak, 2);
  return (2 * a * b + c1) * (2 * (ab - a * b) + c2) / ((a * a + b * b + c1) * (aa - a * a + bb - b * b + c2));
}

double mean_of_channels(const Strided<const float>& view, const Extent& at) {
  double sum = 0;
  for (Index channel = 0; channel < view.shape.channels; ++channel) sum += view(channel, at);
  return sum / view.shape.channels;
}

}  // namespace

Raster Raster::copy_of(const Strided<const float>& view, double factor) {
  Raster raster{view.shape};
  raster.samples.reserve(view.shape.samples());
  for_each_sample(view.shape, [&](Index channel, const Extent& at) {
    raster.samples.push_back(static_cast<float>(factor * view(channel, at)));
  });
  return raster;
}

double psnr(const Raster& truth, const Raster& image, double peak) {
  double sum = 0;
  for (std::size_t i = 0; i < truth.samples.size(); ++i)
    sum += std::pow((double{truth.samples[i]} - image.samples[i]) / peak, 2);
  return -10 * std::log10(sum / truth.samples.size());
}

double ssim(const Raster& truth, const Raster& image, double peak) {
  const Index width = truth.shape.width(), height = truth.shape.height();
  const auto weights = gaussian_window();
  std::vector<Moments> columns(width);
  double sum = 0, windows = 0;
  for (Index row = 0; row < truth.shape.samples() / width; ++row) {
    if (row % height + kWindow > height) continue;
    std::ranges::fill(columns, Moments{});
    for (int i = 0; i < kWindow; ++i)
      for (Index x = 0; x < width; ++x) {
        const double a = truth.samples[(row + i) * width + x], b = image.samples[(row + i) * width + x];
        const Moments own{a, b, a * a, b * b, a * b};
        for (std::size_t m = 0; m < own.size(); ++m) columns[x][m] += weights[i] * own[m];
      }
    for (Index x = 0; x + kWindow <= width; ++x, ++windows) {
      Moments local{};
      for (int i = 0; i < kWindow; ++i)
        for (std::size_t m = 0; m < local.size(); ++m) local[m] += weights[i] * columns[x + i][m];
      sum += similarity(local, peak);
    }
  }
  return windows > 0 ? sum / windows : NAN;
}

Raster grey_square(const Raster& picture, Index side) {
  const Index height = picture.shape.height(), width = picture.shape.width();
  side = std::min({side, height, width});
  const Index block = std::min(height, width) / side, span = block * side;
  const auto square = picture.view().window({0, (height - span) / 2, (width - span) / 2}, {1, span, span});
  Raster grey{{1, {1, side, side}}, std::vector<float>(side * side)};
  for_each_position(square.shape.size, [&](const Extent& at) {
    grey.samples[at[kY] / block * side + at[kX] / block] += mean_of_channels(square, at) / (block * block);
  });
  return grey;
}

Raster cameraman() {
  const io::Picture png =
      io::read_png(io::MemoryBytes({kCameramanPng, sizeof kCameramanPng - 1}), kAnyMemory);
  const Raster full{{1, {1, png.height, png.width}}, {png.row(0), png.row(png.height)}};
  return Raster::copy_of(grey_square(full, 256).view(), 1.0 / 255);
}

std::string to_png(const Raster& raster, const Scale& scale) {
  const Shape& shape = raster.shape;
  const bool colour = shape.channels == 3;
  const io::Picture picture(shape.width(), shape.height(), colour ? 3 : 1, 1, kAnyMemory);
  const auto view = raster.view();
  for_each_sample({picture.channels, {1, shape.height(), shape.width()}}, [&](Index channel, Extent at) {
    at[kZ] = shape.depth() / 2;
    const double value = colour ? view(channel, at) : mean_of_channels(view, at);
    const double share = (value - scale.black) / (scale.white - scale.black);
    picture.row(at[kY])[at[kX] * picture.channels + channel] =
        share > 0 ? std::lround(255 * std::min(share, 1.0)) : 0;  // a missing sample is black
  });
  const auto file = io::File::scratch();
  io::write_png(*file, picture);
  return file->text(0, file->size());
}

}  // namespace proxlens::study
