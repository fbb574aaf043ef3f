#include "estimate/crops.hpp"

#include <algorithm>
#include <cmath>

#include "core/dft.hpp"
#include "core/statistics.hpp"

namespace proxlens {
namespace {

/// Places crops by a low-discrepancy additive recurrence (powers of the plastic number).
std::vector<Window> spread_crops(const Frames& frames, const Extent& size, Index max_count) {
  constexpr double kFraction = 0.03, kMinSamples = 150e3;
  const Shape& shape = frames.shape();
  const double pixels = static_cast<double>(Shape{1, size}.pixels()),
               all = static_cast<double>(frames.count()) * shape.pixels();
  const auto count = static_cast<Index>(std::clamp<double>(
      std::min(std::round(all / pixels), std::ceil(std::max(kFraction * all, kMinSamples) / pixels)), 1,
      max_count));
  constexpr std::array kSteps{0.5497, 0.7549, 0.5698};
  std::vector<Window> windows;
  for (Index i = 0; i < count; ++i) {
    Window& window = windows.emplace_back(Window{(2 * i + 1) * frames.count() / (2 * count), {}, size});
    for (const int axis : {kZ, kY, kX})
      window.start[axis] =
          static_cast<Index>(std::fmod(0.5 + i * kSteps[axis], 1.0) * (shape.size[axis] - size[axis] + 1));
  }
  return windows;
}

bool has_content(Context& context, const ImageReader& reader, const Window& window) {
  context.throw_if_cancelled();
  const Samples samples = reader.read(window).samples;
  std::vector<float> first(samples.view().shape.channels, NAN);
  bool varies = false;
  for_each_sample(samples.view().shape, [&](Index c, const Extent& at) {
    const float value = samples.view()(c, at);
    if (std::isnan(first[c])) first[c] = value;
    varies = varies || value < first[c] || value > first[c];
  });
  return varies;
}

/// The first few non-constant crops of a regular tiling.
std::vector<Window> crops_with_content(Context& context, const ImageReader& reader, const Extent& size) {
  constexpr std::size_t kMaxCrops = 16;
  const Shape& shape = reader.frames().shape();
  Shape grid{reader.frames().count()};
  for (const int axis : {kZ, kY, kX}) grid.size[axis] = ceil_div(shape.size[axis], size[axis]);
  std::vector<Window> windows;
  for_each_sample(grid, [&](Index frame, const Extent& at) {
    Window window{frame, {}, size};
    for (const int axis : {kZ, kY, kX})
      window.start[axis] = std::min(at[axis] * size[axis], shape.size[axis] - size[axis]);
    if (windows.size() < kMaxCrops && has_content(context, reader, window)) windows.push_back(window);
  });
  return windows;
}

}  // namespace

Extent crop_size(const Shape& shape, const Extent& kernel_size) {
  const bool volume = shape.axes() == 3;
  Extent size;
  for (const int axis : {kZ, kY, kX}) {
    const Index min_size = axis == kZ ? 24 : volume ? 48 : 128;
    const Index wanted = fast_size(std::clamp(4 * kernel_size[axis], min_size, (volume ? 2 : 4) * min_size));
    size[axis] = shape.size[axis] <= (wanted == min_size ? 2 : 1) * wanted ? shape.size[axis] : wanted;
    while (fast_size(size[axis]) != size[axis]) --size[axis];
  }
  return size;
}

std::vector<Window> choose_crops(Context& context, const ImageReader& reader, const Extent& size,
                                 Index max_count) {
  std::vector<Window> spread = spread_crops(reader.frames(), size, max_count);
  if (std::ranges::any_of(spread, [&](const Window& crop) { return has_content(context, reader, crop); }))
    return spread;
  std::vector<Window> found = crops_with_content(context, reader, size);
  return found.empty() ? spread : found;
}

std::vector<Window> window_grid(const Extent& frame, const Extent& size, const Extent& counts) {
  std::vector<Window> windows;
  for_each_position(counts, [&](Extent start) {
    for (const int axis : {kZ, kY, kX})
      start[axis] = start[axis] * (frame[axis] - size[axis]) / std::max<Index>(counts[axis] - 1, 1);
    windows.push_back({0, start, size});
  });
  return windows;
}

Extent centre_of(const Window& window) {
  return {0, window.start[kY] + window.size[kY] / 2, window.start[kX] + window.size[kX] / 2};
}

Window box_around(const Extent& centre, const Extent& size, const Window& area) {
  Window box = area;
  for (const int axis : {kY, kX}) {
    box.size[axis] = std::min(size[axis], area.size[axis]);
    box.start[axis] = std::clamp(centre[axis] - box.size[axis] / 2, area.start[axis],
                                 area.start[axis] + area.size[axis] - box.size[axis]);
  }
  return box;
}

Window grown(Window window, Index margin, const Extent& frame) {
  for (const int axis : {kY, kX}) {
    const Index end = std::min(window.start[axis] + window.size[axis] + margin, frame[axis]);
    window.start[axis] = std::max<Index>(window.start[axis] - margin, 0);
    window.size[axis] = end - window.start[axis];
  }
  return window;
}

void for_each_band(const Window& window, const std::function<void(const Window&)>& visit) {
  constexpr Index kRows = 48;
  for_each_position({window.size[kZ], ceil_div(window.size[kY], kRows), 1}, [&](const Extent& at) {
    const Index top = at[kY] * kRows;
    visit({window.frame,
           {window.start[kZ] + at[kZ], window.start[kY] + top, window.start[kX]},
           {1, std::min(kRows, window.size[kY] - top), window.size[kX]}});
  });
}

double typical_weight(Context& context, const Inputs& inputs) {
  constexpr Index kCrops = 8, kStride = 7;
  Sensor unscaled = Sensor::of(inputs.image.layout());
  unscaled.weighting = Sensor::by_plane;
  const ImageReader reader(inputs, unscaled);
  std::vector<float> weights;
  for (const Window& crop : choose_crops(context, reader, crop_size(reader.frames().shape(), {}), kCrops)) {
    const Samples crop_weights = reader.read(crop).weights;
    for (Index i = 0; i < std::ssize(crop_weights.all()); i += kStride)
      if (crop_weights.all()[i] > 0) weights.push_back(crop_weights.all()[i]);
  }
  return weights.empty() ? 1 : median(weights);
}

}  // namespace proxlens
