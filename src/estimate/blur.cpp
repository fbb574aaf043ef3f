#include "estimate/blur.hpp"

#include <algorithm>
#include <cmath>

#include "core/memory.hpp"
#include "estimate/blind/blind.hpp"
#include "proxlens/error.hpp"

namespace proxlens {
namespace {

struct GreyPicture {
  Raster samples;
  SampleStatistics statistics;
};

/// The channels' mean in the middle of the first frame, as much of it as is worth holding.
GreyPicture read_grey(const ImageReader& reader, Index memory) {
  constexpr Index kMostSide = 4096, kBandRows = 64;
  const Shape& shape = reader.frames().shape();
  const auto side = std::clamp<Index>(std::lround(std::sqrt(memory / (4 * sizeof(float)))), 512, kMostSide);
  Raster grey({1, std::min(shape.height(), side), std::min(shape.width(), side)});
  const Index height = grey.shape.height(), width = grey.shape.width();
  SampleStatistics statistics;
  for (Index top = 0; top < height; top += kBandRows) {
    const Window band{0,
                      {0, (shape.height() - height) / 2 + top, (shape.width() - width) / 2},
                      {1, std::min(kBandRows, height - top), width}};
    const Observation seen = reader.read(band);
    statistics.add(seen.statistics);
    const Strided<float> samples = seen.samples.view();
    for_each_sample(samples.shape, [&, share = 1.0F / shape.channels](Index channel, const Extent& at) {
      grey.row(top + at[kY])[at[kX]] += share * samples(channel, at);
    });
  }
  return {std::move(grey), statistics};
}

}  // namespace

Kernel estimate_blur(Context& context, const ImageReader& reader, std::optional<Index> size) {
  if (reader.frames().shape().axes() == 3)
    throw Error(reader.name() +
                " is a volume, and a PSF can be estimated only from a photograph; use a widefield or "
                "confocal model, or measure beads with `proxlens psf --from-points`");
  const Index memory = context.machine().memory;
  GreyPicture grey =
      read_grey(reader, std::max<Index>((memory > 0 ? memory : free_memory()) - kLeastBlindBytes, 0));
  return estimate_kernel(context, std::move(grey.samples),
                         {.size = size, .ceiling = reader.sensor().clipping_level(grey.statistics)},
                         reader.name());
}

}  // namespace proxlens
