#include "restore/tile_reader.hpp"

#include <algorithm>
#include <cmath>

#include "psf/background.hpp"

namespace proxlens {
namespace {

/// One frame's estimated background, as an image of the same shape.
class BackgroundSource : public Source {
 public:
  BackgroundSource(const Observer& bare, Index frame)
      : layout_(bare.layout()),
        frames_(bare.frames()),
        mesh_(frames_.shape(), [&, held = Samples()](const Extent& start, const Extent& size) mutable {
          held = bare.read({frame, start, size}).samples;
          return Strided<const float>(held.view());
        }) {}

  std::string name() const override { return "the background"; }
  const Layout& layout() const override { return layout_; }
  void read(const Region& region, float* out) override {
    const auto start = [&](char axis) {
      return frames_.axes().find(axis) == std::string::npos ? 0 : region.start[frames_.axes().find(axis)];
    };
    mesh_.draw({0, start('y'), start('x')}, frames_.view(out, region));
  }

 private:
  Layout layout_;
  Frames frames_;
  BackgroundMesh mesh_;
};

std::unique_ptr<Source> estimate(Source& image, Source* mask, const Options& options, Index frame) {
  const Options bare{.axes = options.axes};
  return std::make_unique<BackgroundSource>(Observer(image, mask, nullptr, bare), frame);
}

void copy(const Strided<float>& from, const Strided<float>& to) {
  for_each_sample(from.shape, [&](Index c, const Extent& at) { to(c, at) = from(c, at); });
}

/// Makes `count` slices across an axis missing.
void hide(Observation& seen, int axis, Index first, Index count) {
  Extent start{}, size = seen.samples.view().shape.size;
  start[axis] = first, size[axis] = count;
  const Strided<float> slab = seen.samples.view().window(start, size);
  for_each_sample(slab.shape, [&](Index c, const Extent& at) {
    seen.missing += !std::isnan(std::exchange(slab(c, at), NAN));
  });
}

}  // namespace

TileReader::TileReader(Source& image, Source* mask, Source* background, const Options& options,
                       const Plan& plan, Index frame)
    : plan_(plan),
      frame_(frame),
      estimated_background_(!background && std::holds_alternative<EstimatedBackground>(options.background)
                                ? estimate(image, mask, options, frame)
                                : nullptr),
      observer_(image, mask, background ? background : estimated_background_.get(), options) {}

Observation TileReader::read(const Tile& tile, const Tally& tally) const {
  Observation seen = gather(tile);
  seen.largest = tally.largest;
  seen.at_largest = tally.at_largest;
  for (const int axis : {kZ, kY, kX}) {
    const Arc& arc = tile.arcs[axis];
    const Index reach = plan_.kernel.shape.size[axis] / 2;
    if (!arc.cut || reach == 0) continue;
    if (arc.runs.size() > 1) {
      const Index joint = arc.runs.back().place, first = std::max<Index>(joint - reach, 0);
      hide(seen, axis, first, std::min(joint + reach, arc.size) - first);
    } else if (plan_.boundary != Boundary::unknown) {
      hide(seen, axis, 0, reach);
      hide(seen, axis, arc.size - reach, reach);
    }
  }
  return seen;
}

Observation TileReader::gather(const Tile& tile) const {
  const Window own{tile.core.frame, {}, tile.size()};
  const Extent runs{std::ssize(tile.arcs[kZ].runs), std::ssize(tile.arcs[kY].runs),
                    std::ssize(tile.arcs[kX].runs)};
  Observation seen;
  for_each_position(runs, [&](const Extent& which) {
    Window box = own;
    Extent place;
    for (const int axis : {kZ, kY, kX}) {
      const Run& run = tile.arcs[axis].runs[which[axis]];
      box.start[axis] = run.start, box.size[axis] = run.size, place[axis] = run.place;
    }
    const Observation part = observer_.read(box);
    if (box.size == own.size) {
      seen = part;
      return;
    }
    for (const auto samples : {&Observation::samples, &Observation::background}) {
      if (!(part.*samples)) continue;
      if (!(seen.*samples)) seen.*samples = Samples(observer_.frames(), own);
      copy((part.*samples).view(), (seen.*samples).view().window(place, box.size));
    }
    seen.missing += part.missing;
  });
  return seen;
}

}  // namespace proxlens
