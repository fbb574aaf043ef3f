#pragma once

/// Selects the crops from which an image's statistics are estimated.

#include <vector>

#include "model/context.hpp"
#include "model/image_reader.hpp"

namespace proxlens {

/// The crop size: four times the PSF's, clamped, or a whole axis that is not much longer.
Extent crop_size(const Shape& shape, const Extent& kernel_size);

/// Up to `max_count` evenly spread crops, covering all of a small image and 3% of a large one. If all are
/// constant, as around a small object on an empty field, searches for others.
std::vector<Window> choose_crops(Context& context, const ImageReader& reader, const Extent& size,
                                 Index max_count);

struct Crop {
  Window window;
  Observation observation;
};

/// Calls `measure(crops)` side by side on groups of so many windows, and then `merge(result)` on each in
/// order. So the outcome does not depend on the number of threads.
template <class Measure, class Merge>
void measure_crops(Context& context, const ImageReader& reader, std::span<const Window> windows, Index group,
                   const Measure& measure, const Merge& merge) {
  for (Index first = 0, batch = group * context.lanes(); first < std::ssize(windows); first += batch) {
    const std::span own = windows.subspan(first, std::min(batch, std::ssize(windows) - first));
    std::vector<std::optional<std::invoke_result_t<Measure, std::span<Crop>>>> results(
        ceil_div(std::ssize(own), group));
    context.parallel_for(std::ssize(results), [&](Index i) {
      std::vector<Crop> crops;
      for (const Window& window : own.subspan(i * group, std::min(group, std::ssize(own) - i * group)))
        crops.push_back({window, reader.read(window)});
      results[i] = measure(std::span(crops));
    });
    for (auto& result : results) merge(*result);
  }
}

/// So many windows of `size` along each axis of the first frame, evenly spaced from edge to edge.
std::vector<Window> window_grid(const Extent& frame, const Extent& size, const Extent& counts);

Extent centre_of(const Window& window);
/// The window of `size` along y and x inside `area` that is most nearly centred on `centre`.
Window box_around(const Extent& centre, const Extent& size, const Window& area);

/// The median positive value of the weight map, in the image's units; 1 if there is none.
double typical_weight(Context& context, const Inputs& inputs);

/// The window with a margin along y and x, as far as the frame goes.
Window grown(Window window, Index margin, const Extent& frame);

/// Cuts a window into bands of a few rows of one plane, so that little is in memory at once.
void for_each_band(const Window& window, const std::function<void(const Window&)>& visit);

}  // namespace proxlens
