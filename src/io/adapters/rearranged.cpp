#include "io/adapters/rearranged.hpp"

#include <algorithm>
#include <utility>

#include "io/metadata/packets.hpp"

namespace proxlens::io {
namespace {

template <class Axes>
Axes picked(const Axes& axes, const std::vector<std::size_t>& order) {
  Axes chosen;
  chosen.reserve(order.size());
  for (const std::size_t axis : order) chosen.push_back(axes[axis]);
  return chosen;
}

class RearrangingEncoder : public Encoder {
 public:
  RearrangingEncoder(std::unique_ptr<Encoder> stored, Layout layout, Arrangement arrangement)
      : stored_(std::move(stored)), layout_(std::move(layout)), arrangement_(std::move(arrangement)) {}

  void write(const Region& region, const char* samples) override {
    const int width = bytes_of(layout_.type);
    std::vector<Index> start = region.start, strides = packed_strides(region.shape);
    if (const std::size_t y = layout_.axes.find('y'); arrangement_.flipped && y != std::string::npos) {
      start[y] = layout_.shape[y] - start[y] - region.shape[y];
      samples += (region.shape[y] - 1) * strides[y] * width;
      strides[y] = -strides[y];
    }
    const std::vector<std::size_t>& order = arrangement_.order;
    const Region moved{picked(start, order), picked(region.shape, order)};
    buffer_.resize(sample_count(region.shape) * width);
    gather(samples, moved.shape, picked(strides, order), width, buffer_.data());
    stored_->write(moved, buffer_.data());
  }

  void finish() override { stored_->finish(); }

 private:
  std::unique_ptr<Encoder> stored_;
  Layout layout_;
  Arrangement arrangement_;
  std::vector<char> buffer_;
};

/// Undoes EXIF's orientation: 2 to 4 mirror the axes, and 5 to 8 exchange them too.
class UprightDecoder : public Decoder {
 public:
  explicit UprightDecoder(std::unique_ptr<Decoder> stored) : stored_(std::move(stored)) {
    header = stored_->header;
    const int code = std::exchange(header.metadata.orientation, 1);
    y_ = header.layout.axes.find('y');
    mirrored_ = {code == 3 || code == 4 || code == 6 || code == 7,
                 code == 2 || code == 3 || code == 7 || code == 8};
    transposed = code >= 5;
    if (!transposed) return;
    std::swap(header.layout.shape[y_], header.layout.shape[y_ + 1]);
    std::swap(header.metadata.resolution.x, header.metadata.resolution.y);
    if (auto& spacing = header.layout.spacing; !spacing.empty()) std::swap(spacing.back(), spacing.end()[-2]);
  }

  void read(const Region& region, char* out) override {
    Region from = region;
    if (transposed) {
      std::swap(from.start[y_], from.start[y_ + 1]);
      std::swap(from.shape[y_], from.shape[y_ + 1]);
    }
    std::vector<Index> strides = packed_strides(from.shape), shape = region.shape;
    Index first = 0;
    for (const int axis : {y_, y_ + 1}) {
      if (!mirrored_[axis - y_]) continue;
      from.start[axis] = stored_->header.layout.shape[axis] - from.start[axis] - from.shape[axis];
      first += (from.shape[axis] - 1) * strides[axis];
      strides[axis] = -strides[axis];
    }
    if (transposed) std::swap(strides[y_], strides[y_ + 1]);

    const int width = bytes_of(decoded_type());
    std::vector<char> samples(sample_count(shape) * width);
    stored_->read(from, samples.data());
    // A pixel's samples move as one.
    const Index pixel = std::ssize(shape) > y_ + 2 ? shape.back() : 1;
    shape.resize(y_ + 2);
    strides.resize(y_ + 2);
    for (Index& stride : strides) stride /= pixel;
    gather(&samples[first * width], shape, strides, pixel * width, out);
  }

 private:
  std::unique_ptr<Decoder> stored_;
  int y_ = 0;
  std::array<bool, 2> mirrored_{};
};

}  // namespace

std::unique_ptr<Encoder> rearranged(const Header& header, const Arrangement& arrangement,
                                    const std::function<std::unique_ptr<Encoder>(const Header&)>& make) {
  const std::vector<std::size_t>& order = arrangement.order;
  if (!arrangement.flipped && order.size() == header.layout.shape.size() && std::ranges::is_sorted(order))
    return make(header);
  Header stored = header;
  stored.layout.shape = picked(header.layout.shape, order);
  stored.layout.axes = picked(header.layout.axes, order);
  return std::make_unique<RearrangingEncoder>(make(stored), header.layout, arrangement);
}

std::unique_ptr<Decoder> upright(std::unique_ptr<Decoder> stored) {
  Metadata& metadata = stored->header.metadata;
  if (metadata.orientation == 1) return stored;
  metadata.xmp = upright_xmp(std::move(metadata.xmp));
  return std::make_unique<UprightDecoder>(std::move(stored));
}

}  // namespace proxlens::io
