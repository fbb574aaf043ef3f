#include "model/cropped_inputs.hpp"

#include <fmt/core.h>
#include <algorithm>

namespace proxlens {
namespace {

Region moved(Region region, const std::vector<Index>& by) {
  std::ranges::transform(region.start, by, region.start.begin(), std::plus());
  return region;
}

std::optional<StoredSamples> from(const std::optional<StoredSamples>& all, const std::vector<Index>& start) {
  return all ? std::optional(all->from(start)) : std::nullopt;
}

/// The same box in a plane, which may lack some of the axes.
Region in_plane(const Region& box, const Inputs& inputs, Plane plane) {
  const std::string all = inputs.frames().axes(), own = inputs.frames_of(plane).axes();
  Region part = Region::whole(inputs.planes[plane]->layout().shape);
  for (std::size_t axis = 0; axis < own.size(); ++axis) {
    const std::size_t at = own == all ? axis : all.find(own[axis]);
    if (at == all.npos || part.shape[axis] != inputs.image.layout().shape[at]) continue;
    part.start[axis] = box.start[at];
    part.shape[axis] = box.shape[at];
  }
  return part;
}

Region channel_box(const Source& source, const Frames& frames, Index channel) {
  Region box = Region::whole(source.layout().shape);
  if (frames.shape().channels == 1) return box;
  box.start[frames.channel_axis()] = channel;
  box.shape[frames.channel_axis()] = 1;
  return box;
}

}  // namespace

class CroppedInputs::CropSource : public Source {
 public:
  CropSource(Source& whole, const std::string& axes, const Region& box)
      : whole_(whole), name_(whole.name()), start_(box.start), layout_(whole.layout()) {
    layout_.shape = box.shape;
    layout_.axes = axes;
  }

  CropSource(Source& whole, const Frames& frames, Index channel)
      : CropSource(whole, frames.axes(), channel_box(whole, frames, channel)) {
    if (frames.shape().channels > 1) name_ = fmt::format("channel {} of {}", channel + 1, name_);
    if (std::ssize(layout_.optics) > channel) layout_.optics = {whole.layout().optics[channel]};
  }

  std::string name() const override { return name_; }
  const Layout& layout() const override { return layout_; }
  void read(const Region& region, float* out) override { whole_.read(moved(region, start_), out); }
  std::optional<StoredSamples> in_memory() const override { return from(whole_.in_memory(), start_); }

 private:
  Source& whole_;
  std::string name_;
  std::vector<Index> start_;
  Layout layout_;
};

class CroppedInputs::CropSink : public Sink {
 public:
  CropSink(Sink& whole, const std::vector<Index>& start) : whole_(whole), start_(start) {}

  void write(const Region& region, const float* samples) override {
    whole_.write(moved(region, start_), samples);
  }
  Index pending_bytes() const override { return whole_.pending_bytes(); }
  std::optional<StoredSamples> in_memory() override { return from(whole_.in_memory(), start_); }

 private:
  Sink& whole_;
  const std::vector<Index>& start_;
};

CroppedInputs::CroppedInputs(const Inputs& whole, const Region& box) : start_(box.start) {
  inputs_.emplace(Inputs{.image = sources_.emplace_back(whole.image, whole.frames().axes(), box),
                         .axes = whole.axes,
                         .error_image = whole.error_image});
  for (std::size_t number = 0; number < whole.planes.size(); ++number)
    if (const auto plane = static_cast<Plane>(number); whole.planes[plane])
      inputs_->planes[plane] = &sources_.emplace_back(*whole.planes[plane], whole.frames_of(plane).axes(),
                                                      in_plane(box, whole, plane));
}

CroppedInputs::CroppedInputs(const Inputs& whole, Index channel)
    : start_(channel_box(whole.image, whole.frames(), channel).start) {
  inputs_.emplace(Inputs{.image = sources_.emplace_back(whole.image, whole.frames(), channel),
                         .axes = whole.axes,
                         .planes = whole.planes,
                         .error_image = whole.error_image});
  for (std::size_t plane = 0; plane < whole.planes.size(); ++plane) {
    if (!whole.planes[plane]) continue;
    const Frames frames = whole.frames_of(static_cast<Plane>(plane));
    if (frames.shape().channels > 1)
      inputs_->planes[plane] = &sources_.emplace_back(*whole.planes[plane], frames, channel);
  }
}

CroppedInputs::~CroppedInputs() = default;

Sink& CroppedInputs::of(Sink& whole) { return sinks_.emplace_back(whole, start_); }

}  // namespace proxlens
