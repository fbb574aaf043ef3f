#include "io/adapters/upright.hpp"

#include <utility>

#include "io/metadata/packets.hpp"

namespace proxlens::io {
namespace {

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

std::unique_ptr<Decoder> upright(std::unique_ptr<Decoder> stored) {
  Metadata& metadata = stored->header.metadata;
  if (metadata.orientation == 1) return stored;
  metadata.xmp = upright_xmp(std::move(metadata.xmp));
  return std::make_unique<UprightDecoder>(std::move(stored));
}

}  // namespace proxlens::io
