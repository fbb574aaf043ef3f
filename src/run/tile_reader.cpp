#include "run/tile_reader.hpp"

#include <algorithm>

namespace proxlens {
namespace {

/// One frame's estimated background, as an image of the same shape.
class BackgroundSource : public Source {
 public:
  BackgroundSource(const Inputs& inputs, const BackgroundMesh::Levels& levels)
      : layout_(inputs.image.layout()), frames_(inputs.frames()), mesh_(frames_.shape(), levels) {}

  std::string name() const override { return "the background"; }
  const Layout& layout() const override { return layout_; }
  void read(const Region& region, float* out) override {
    mesh_.draw(frames_.spatial(region.start, 0), frames_.view(out, region));
  }

 private:
  Layout layout_;
  Frames frames_;
  BackgroundMesh mesh_;
};

Inputs with_background(Inputs inputs, Source* background) {
  if (background) inputs.planes[kBackground] = background;
  return inputs;
}

/// Makes `count` slices across an axis missing.
void hide(SamplePasses& passes, const Samples& samples, int axis, Index first, Index count) {
  Extent start{}, size = samples.view().shape.size;
  start[axis] = first;
  size[axis] = count;
  passes.fill(samples.view().window(start, size), kMissing);
}

}  // namespace

BackgroundMesh::Levels background_levels(const Inputs& inputs, Index frame) {
  const ImageReader reader(inputs);
  Samples held;
  const auto read = [&](const Extent& start, const Extent& size) {
    held = reader.read({frame, start, size}).samples;
    return Strided<const float>(held.view());
  };
  return BackgroundMesh(reader.frames().shape(), read).levels();
}

TileReader::TileReader(SamplePasses& passes, const Inputs& inputs, const Plan& plan,
                       const BackgroundMesh::Levels& background)
    : passes_(passes),
      plan_(plan),
      estimated_background_(background.empty() ? nullptr
                                               : std::make_unique<BackgroundSource>(inputs, background)),
      reader_(with_background(inputs, estimated_background_.get()), plan.sensor, plan.background) {}

SampleStatistics TileReader::scan(SamplePasses& passes, const Inputs& inputs, const Plan& plan,
                                  const Window& box) {
  const Background known = plan.background.kind == Background::estimated ? Background() : plan.background;
  return ImageReader(inputs, plan.sensor, known).read(box, passes).statistics;
}

Observation TileReader::read(const Tile& tile, const SampleStatistics& frame) const {
  Observation observation = gather(tile, /*with_guess=*/frame.missing > 0);
  for (const int axis : {kZ, kY, kX}) {
    const TileAxis& along = tile.axes[axis];
    const Index reach = plan_.kernel.shape.size[axis] / 2;
    if (!along.cut || reach == 0) continue;
    if (along.segments.size() > 1) {
      const Index joint = along.segments.back().place, first = std::max<Index>(joint - reach, 0);
      hide(passes_, observation.samples, axis, first, std::min(joint + reach, along.size) - first);
    } else if (plan_.boundary != Boundary::unknown) {
      hide(passes_, observation.samples, axis, 0, reach);
      hide(passes_, observation.samples, axis, along.size - reach, reach);
    }
  }
  observation.statistics = frame;
  observation.statistics.missing = passes_.statistics(observation.samples.all()).missing;
  return observation;
}

Index TileReader::peak_bytes(const Inputs& inputs, const Plan& plan, const Tile& tile) {
  const Shape shape{plan.image.channels, tile.size()};
  const Index guess = Samples::bytes(shape) + gap_filling_bytes(shape);
  const Index gathered = tile.cut() ? (plan.plane_count() + 1) * Samples::bytes(shape) + guess : 0;
  return gathered + ImageReader::peak_bytes(inputs, plan.sensor, plan.background, shape);
}

Observation TileReader::gather(const Tile& tile, bool with_guess) const {
  const std::vector<Tile::Block> blocks = tile.blocks();
  const auto read_block = [&](const Tile::Block& block) {
    Observation part = reader_.read(block.window, passes_);
    if (with_guess) part.guess = cleaned(reader_.frames(), block.window, part, passes_);
    return part;
  };
  if (blocks.size() == 1) return read_block(blocks[0]);
  Observation observation;
  for (const Tile::Block& block : blocks) {
    const Observation part = read_block(block);
    for (const auto plane : Observation::kPlanes) {
      if (!(part.*plane)) continue;
      if (!(observation.*plane))
        observation.*plane =
            passes_.samples(reader_.frames(), {.frame = tile.interior.frame, .size = tile.size()});
      passes_.copy((part.*plane).view(), (observation.*plane).view().window(block.place, block.window.size));
    }
    observation.statistics.add(part.statistics);
    observation.hot += part.hot;
  }
  return observation;
}

}  // namespace proxlens
