#include "run/enlargement.hpp"

#include <algorithm>
#include <cmath>

#include "estimate/binned.hpp"
#include "estimate/crops.hpp"
#include "estimate/raster.hpp"

namespace proxlens {
namespace {

/// The bins that a band of pixels is interpolated from.
Window bins_of(const Window& band, Index side, const Extent& all) {
  constexpr Index kReach = 3;
  return grown({.start = {0, band.start[kY] / side, 0}, .size = {1, ceil_div(band.size[kY], side), all[kX]}},
               kReach, all);
}

Samples read(Source& source, const Frames& frames, const Window& window) {
  Samples samples(frames, window);
  source.read(samples.region(), samples.all().data());
  return samples;
}

/// Missing bins count as 0.
Samples interpolated(Backend& backend, const Samples& bins, Index top, Index side, const Frames& frames,
                     const Window& band) {
  for (float& value : bins.all()) value = std::isnan(value) ? 0 : value;
  const Shape& shape = bins.view().shape;
  Array coarse = backend.allocate(shape);
  backend.upload(bins.view(), 1, coarse);
  // Along x first, while there are few rows.
  const Extent wide{1, shape.height(), band.size[kX]};
  const SeparableMap same = shift_map(wide, wide, {});
  coarse = remapped(backend, {same[kZ], same[kY], unbinning(shape.width(), side, 0, wide[kX])}, coarse);
  const AxisMatrix down = unbinning(shape.height(), side, band.start[kY] - side * top, band.size[kY]);
  Samples pixels(frames, band);
  backend.download(remapped(backend, {same[kZ], down, same[kX]}, coarse), {}, 1, pixels.view());
  return pixels;
}

}  // namespace

void write_enlarged(Context& context, Frame& frame, Source& bins, const Image& restored, Sink& sink) {
  const Plan& plan = frame.plan();
  const ImageReader reader(frame.inputs());
  const Frames &frames = reader.frames(), coarse(bins, frames.axes());
  const auto low = static_cast<float>(plan.prior.range.low * plan.sensor.white),
             high = static_cast<float>(plan.prior.range.high * plan.sensor.white);
  ViewSource result(restored.view());
  for_each_band(frames.whole(0), [&](const Window& band) {
    const Window window = bins_of(band, plan.reduction, coarse.shape().size);
    const auto enlarged = [&](const Samples& samples) {
      return interpolated(context.host_backend(), samples, window.start[kY], plan.reduction, frames, band);
    };
    const Samples after = read(result, coarse, window), before = read(bins, coarse, window);
    std::ranges::transform(after.all(), before.all(), before.all().begin(), std::minus());
    const Observation stored = reader.read(band);
    const Samples change = enlarged(before),
                  filling = stored.statistics.missing > 0 ? enlarged(after) : Samples();
    const std::span<float> pixels = stored.samples.all();
    for (std::size_t i = 0; i < pixels.size(); ++i)
      pixels[i] =
          std::clamp(std::isnan(pixels[i]) ? filling.all()[i] : pixels[i] + change.all()[i], low, high);
    frame.write(host_passes(), band, stored.samples, sink);
  });
}

void write_enlarged_residual(Context& context, const Frame& frame, const Image& residual, Sink& sink) {
  ViewSource bins(residual.view());
  const Index side = frame.plan().reduction;
  const Frames frames = frame.inputs().frames(), coarse(bins, frames.axes());
  for_each_band(frames.whole(0), [&](const Window& band) {
    const Window window = bins_of(band, side, coarse.shape().size);
    const Samples pixels = interpolated(context.host_backend(), read(bins, coarse, window), window.start[kY],
                                        side, frames, band);
    sink.write(pixels.region(), pixels.all().data());
  });
}

}  // namespace proxlens
