#include "io/adapters/colour_planes.hpp"

#include <algorithm>

namespace proxlens::io {
namespace {

template <class Axes>
Axes rotated(Axes axes, int by) {
  std::ranges::rotate(axes, axes.begin() + by);
  return axes;
}

class RotatedEncoder : public Encoder {
 public:
  RotatedEncoder(std::unique_ptr<Encoder> stored, int by, int width)
      : stored_(std::move(stored)), by_(by), width_(width) {}

  void write(const Region& region, const char* samples) override {
    const Region moved{rotated(region.start, by_), rotated(region.shape, by_)};
    buffer_.resize(sample_count(region.shape) * width_);
    gather(samples, moved.shape, rotated(packed_strides(region.shape), by_), width_, buffer_.data());
    stored_->write(moved, buffer_.data());
  }
  void finish() override { stored_->finish(); }

 private:
  std::unique_ptr<Encoder> stored_;
  int by_, width_;
  std::vector<char> buffer_;
};

}  // namespace

std::unique_ptr<Encoder> with_colours_moved(
    const Header& header, const std::function<std::unique_ptr<Encoder>(const Header&)>& make) {
  const int by = header.layout.axes.ends_with('x') ? 1 : 2;
  Header stored = header;
  stored.layout.shape = rotated(header.layout.shape, by);
  stored.layout.axes = rotated(header.layout.axes, by);
  return std::make_unique<RotatedEncoder>(make(stored), by, bytes_of(header.layout.type));
}

}  // namespace proxlens::io
