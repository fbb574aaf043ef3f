#include "restore/preview.hpp"

#include <algorithm>
#include <cmath>

#include "model/cropped_inputs.hpp"
#include "plan/restorer.hpp"

namespace proxlens {
namespace {

/// The box with a short halo.
Region with_margin(const Region& box, const Frames& frames, const Plan& plan) {
  constexpr Index kReachInPicture = 24, kReachInVolume = 4;
  // The network and the wavelets see blocks, which stay where they are in the whole.
  constexpr Index kBlockSize = 16;
  const Index reach = frames.shape().axes() == 3 ? kReachInVolume : kReachInPicture, bin = plan.reduction;
  const Index blur_in_bins = (bin - 1) * std::ranges::max(plan.kernel.shape.size) / 2;
  const Overlap overlap(frames.shape(), plan.psfs(), plan.boundary,
                        {bin * reach + blur_in_bins, bin * kBlockSize, /*rings=*/false});
  return frames.placed(box, overlap.around(frames.window(box)).blocks()[0].window);
}

/// Makes the plan one for the crop `box` of its frames.
void crop_plan(Plan& plan, const Frames& frames, const Region& box) {
  for (Plan& channel : plan.channels) crop_plan(channel, frames, box);
  const auto [frame, start, size] = frames.window(box);
  if (size != frames.shape().size) plan.boundary = Boundary::unknown;
  const Extent& all = frames.shape().size;
  const Index bin = plan.reduction;
  plan.psf_grid.covers = {frame,
                          {-start[kZ], -start[kY] / bin, -start[kX] / bin},
                          {all[kZ], ceil_div(all[kY], bin), ceil_div(all[kX], bin)}};
}

struct CropScore {
  Window window;
  double detail = 0, peak = -INFINITY;
};

CropScore score_crop(const ImageReader& reader, const Window& window) {
  // Differences over several pixels, so that blurred edges count for more than noise.
  constexpr Index kStep = 4;
  Window plane = window;
  plane.start[kZ] += window.size[kZ] / 2;
  plane.size[kZ] = 1;
  const Samples samples = reader.read(plane).samples;
  const Strided<float>& view = samples.view();
  CropScore crop{window};
  for_each_sample({view.shape.channels, {1, plane.size[kY] / kStep - 1, plane.size[kX] / kStep - 1}},
                  [&](Index c, const Extent& at) {
                    const auto near = [&](Index down, Index across) {
                      return view(c, {0, kStep * (at[kY] + down), kStep * (at[kX] + across)});
                    };
                    const double slope =
                        std::abs(near(1, 0) - near(0, 0)) + std::abs(near(0, 1) - near(0, 0));
                    if (std::isnan(slope)) return;
                    crop.detail += slope;
                    crop.peak = std::max<double>(crop.peak, near(0, 0));
                  });
  return crop;
}

/// Each frame in the box, by its own plan.
Image restore_part_of_series(Context& context, const Plan& plan, const Inputs& inputs, const Region& box) {
  const Frames frames = inputs.frames();
  ImageSink sink(box.shape, box.start);
  for (Index frame = 0; frame < frames.count(); ++frame) {
    Window window = frames.window(box);
    window.frame = frame;
    const Region part = frames.region(window);
    bool is_in_box = true;
    for (std::size_t axis = 0; axis < box.start.size(); ++axis)
      is_in_box &=
          part.start[axis] >= box.start[axis] && part.start[axis] < box.start[axis] + box.shape[axis];
    if (is_in_box) sink.write(part, restore_part(context, plan.frames[frame], inputs, part).samples().data());
  }
  return sink.take();
}

}  // namespace

Plan at_strength(Plan plan, double strength) {
  for (Plan& frame : plan.frames) frame = at_strength(std::move(frame), strength);
  for (Plan& channel : plan.channels) channel = at_strength(std::move(channel), strength);
  plan.set_strength(strength);
  return plan;
}

Image restore_part(Context& context, Plan plan, const Inputs& inputs, const Region& box) {
  const Frames frames = inputs.frames();
  if (std::ssize(plan.frames) == frames.count()) return restore_part_of_series(context, plan, inputs, box);
  plan.frames.clear();
  const Region outer = with_margin(box, frames, plan);
  const CroppedInputs cropped(inputs, outer);
  crop_plan(plan, frames, outer);
  ImageSink sink(outer.shape);
  execute(context, plan, cropped.inputs(), {.result = sink, .wants_objective = false});

  const Image all = sink.take();
  Region inner = box;
  std::ranges::transform(box.start, outer.start, inner.start.begin(), std::minus());
  Image part(box.shape);
  ViewSource(all.view()).read(inner, part.samples().data());
  return part;
}

std::vector<Window> choose_preview_crops(const Inputs& inputs, Extent size) {
  constexpr Index kMostAlong = 10;
  const ImageReader reader(inputs.masked_image());
  const Extent frame = reader.frames().shape().size;
  Extent counts{1, 1, 1};
  for (const int axis : {kZ, kY, kX}) size[axis] = std::min(size[axis], frame[axis]);
  for (const int axis : {kY, kX}) counts[axis] = std::min(frame[axis] / size[axis], kMostAlong);
  std::vector<CropScore> crops;
  for_each_position(counts, [&](const Extent& which) {
    Window window{.size = size};
    for (const int axis : {kZ, kY, kX})
      window.start[axis] = ((2 * which[axis] + 1) * frame[axis] / counts[axis] - size[axis]) / 2;
    crops.push_back(score_crop(reader, window));
  });

  std::vector<Window> windows;
  const auto take = [&](auto found) {
    if (found == crops.end()) return;
    windows.push_back(found->window);
    crops.erase(found);
  };
  std::ranges::stable_sort(crops, std::greater(), &CropScore::detail);
  take(crops.begin());
  std::erase_if(crops, [](const CropScore& crop) { return crop.peak == -INFINITY; });  // wholly missing
  take(std::ranges::max_element(crops, {}, &CropScore::peak));
  // What is clipped or empty has no noise to show.
  std::erase_if(crops, [](const CropScore& crop) { return crop.detail == 0; });
  take(crops.begin() + std::ssize(crops) * 4 / 5);
  return windows;
}

}  // namespace proxlens
