#include "estimate/blur.hpp"

#include <algorithm>
#include <cmath>

#include "core/memory.hpp"
#include "estimate/blind/blind.hpp"
#include "proxlens/error.hpp"

namespace proxlens {
namespace {

/// The channels' mean in the middle of the first frame, as much of it as is worth holding.
Raster read_grey(const ImageReader& reader, Index memory) {
  constexpr Index kMostSide = 4096, kBandRows = 64;
  const Shape& shape = reader.frames().shape();
  const auto side = std::clamp<Index>(std::lround(std::sqrt(memory / (4 * sizeof(float)))), 512, kMostSide);
  Raster grey({1, std::min(shape.height(), side), std::min(shape.width(), side)});
  const Index height = grey.shape.height(), width = grey.shape.width();
  for (Index top = 0; top < height; top += kBandRows) {
    const Window band{0,
                      {0, (shape.height() - height) / 2 + top, (shape.width() - width) / 2},
                      {1, std::min(kBandRows, height - top), width}};
    const Observation seen = reader.read(band);
    const Strided<float> samples = seen.samples.view();
    for_each_sample(samples.shape, [&, share = 1.0F / shape.channels](Index channel, const Extent& at) {
      grey.row(top + at[kY])[at[kX]] += share * samples(channel, at);
    });
  }
  return grey;
}

}  // namespace

Kernel estimate_blur(Context& context, const ImageReader& reader, std::optional<Index> size) {
  if (reader.frames().shape().axes() == 3)
    throw Error(reader.name() +
                " is a volume, and a PSF can be estimated only from a photograph; use a widefield or "
                "confocal model, or measure beads with `proxlens psf --from-points`");
  const double white = reader.sensor().white;
  const Index memory = context.machine().memory;
  return estimate_kernel(context, read_grey(reader, memory > 0 ? memory : free_memory()),
                         {.size = size, .ceiling = white > 1 ? white : INFINITY}, reader.name());
}

}  // namespace proxlens
