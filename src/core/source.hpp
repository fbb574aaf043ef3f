#pragma once

#include <functional>
#include <numeric>
#include <optional>
#include <string>
#include <vector>

#include "core/optics.hpp"
#include "core/shape.hpp"
#include "proxlens/image.hpp"

namespace proxlens {

/// An image's shape, sample type and metadata, as its file or caller gives them.
struct Layout {
  /// Slowest axis first. Alpha is not counted.
  std::vector<Index> shape;
  /// One letter per axis: t, c, z, y, x. Colour samples are a last `c`, or `s` if there is a `c` already.
  /// Empty if the holder does not say.
  std::string axes;
  SampleType type = SampleType::float32;
  /// Voxel size as {z, y, x} or {y, x}; empty if unknown.
  std::vector<double> spacing;
  /// Whether `spacing` is in micrometres, not just in proportion.
  bool spacing_in_microns = false;
  /// Whether unsigned samples are counts, as in FITS, to be solved as they are and not normalised to white.
  bool counts = false;
  /// Whether the samples are known to be proportional to intensity, with no tone curve to undo.
  bool linear = false;
  /// Whether its format is one for measurements, such as FITS, and not for photographs.
  bool is_measurement = false;
  /// Whether a result can be written only with all its channels at once.
  bool colours_are_mixed = false;
  /// Optics of each channel; empty if the file states none.
  std::vector<ChannelOptics> optics;
  /// Pixel scale in arcseconds; 0 if unknown.
  double arcseconds = 0;
};

/// A box of an image, with one entry for each of its axes.
struct Region {
  std::vector<Index> start;
  std::vector<Index> shape;

  static Region whole(const std::vector<Index>& shape) { return {std::vector<Index>(shape.size()), shape}; }
};

Index sample_count(const std::vector<Index>& shape);
int bytes_of(SampleType type);
/// The largest value of an unsigned type, and 0 for the others.
double white_of(SampleType type);
/// "uint8", "float32" and so on.
const char* name_of(SampleType type);

/// A whole image in the memory of the host, or of the job's GPU.
struct StoredSamples {
  void* data = nullptr;
  SampleType type = SampleType::float32;
  /// Strides in samples, one per axis.
  std::vector<Index> strides;
  bool on_device = false;

  /// Empty if a sample does not begin at a multiple of its size.
  static std::optional<StoredSamples> of(const ImageView& view, bool on_device);
  /// Whether a region of this shape is one unbroken run.
  bool is_packed(const std::vector<Index>& shape) const;
  /// The view that begins at `start`.
  StoredSamples from(const std::vector<Index>& start) const;
};

/// Where samples come from, a region at a time, so that an image need not fit in memory.
class Source {
 public:
  virtual ~Source() = default;
  /// The name used in messages: a file's path, or "the image".
  virtual std::string name() const = 0;
  virtual const Layout& layout() const = 0;
  /// Packs the region's values into `out`, in the image's own units. A missing sample is NaN.
  virtual void read(const Region& region, float* out) = 0;
  /// As `read`, but in the layout's own type. Returns false, having done nothing, if it cannot.
  virtual bool read_stored(const Region& /*region*/, char* /*out*/) { return false; }
  /// The samples, if they can be read directly. On the host, several threads may then `read` at once.
  virtual std::optional<StoredSamples> in_memory() const { return std::nullopt; }
};

/// What rounding and saturation made of some samples.
struct QuantisationSums {
  /// How many were out of range; the sum of the positive ones; and the sum of the levels that they became.
  double clipped = 0, flux = 0, levels = 0;
};

/// A sink that only scales its samples by `gain`, and rounds them to uint8 or uint16.
struct Quantisation {
  SampleType type;
  float gain;
  /// Stands for `Sink::write`, for a caller that has done so itself.
  std::function<void(const Region&, const char* levels, const QuantisationSums&)> write;
};

/// Where samples go. Regions come in any order and cover the image once.
class Sink {
 public:
  virtual ~Sink() = default;
  virtual void write(const Region& region, const float* samples) = 0;
  /// Bytes that writing will still commit, if the sink cannot stream.
  virtual Index pending_bytes() const { return 0; }
  /// The floats, if they can be written directly. On the host, several threads may then `write` at once.
  virtual std::optional<StoredSamples> in_memory() { return std::nullopt; }
  virtual std::optional<Quantisation> quantisation() { return std::nullopt; }
};

Image read_all(Source& source);

/// Reads from memory. The viewed samples must outlive it.
class ViewSource : public Source {
 public:
  explicit ViewSource(ImageView view, std::string name = "the image");

  std::string name() const override { return name_; }
  const Layout& layout() const override { return layout_; }
  void read(const Region& region, float* out) override;
  std::optional<StoredSamples> in_memory() const override { return StoredSamples::of(view_, false); }

 private:
  ImageView view_;
  std::string name_;
  Layout layout_;
};

/// Gathers regions into an image in memory.
class ImageSink : public Sink {
 public:
  /// For a part of a larger image, `origin` is where it begins.
  explicit ImageSink(std::vector<Index> shape, std::vector<Index> origin = {})
      : image_(std::move(shape)), origin_(std::move(origin)) {}

  void write(const Region& region, const float* samples) override;
  Index pending_bytes() const override { return static_cast<Index>(image_.samples().size_bytes()); }
  std::optional<StoredSamples> in_memory() override {
    return origin_.empty() ? StoredSamples::of(image_.view(), false) : std::nullopt;
  }
  Image take() { return std::move(image_); }

 private:
  Image image_;
  std::vector<Index> origin_;
};

/// The strides, in samples, of a packed array.
std::vector<Index> packed_strides(const std::vector<Index>& shape);

/// Samples are converted this many at a time, which bounds the memory and stays in cache.
constexpr Index kSlabSamples = 1 << 17;

/// Cuts a region into consecutive pieces of at most `max_samples` samples.
void for_each_slab(const Region& region, Index max_samples, const std::function<void(const Region&)>& visit);

/// Calls `visit(offset, length, stride)` for each line of the region in an array with these strides, in
/// order. A line runs along the last axis, and on through those before it while its stride holds.
template <class Visit>
void for_each_line(const Region& region, const std::vector<Index>& strides, Visit&& visit) {
  Index outer = std::ssize(strides), length = 1, stride = strides.back();
  for (; outer > 0; length *= region.shape[--outer]) {
    if (length == 1) stride = strides[outer - 1];
    if (region.shape[outer - 1] > 1 && strides[outer - 1] != length * stride) break;
  }
  const Index first = std::inner_product(strides.begin(), strides.end(), region.start.begin(), Index{0});
  for (Index line = 0, count = sample_count(region.shape); line * length < count; ++line) {
    Index offset = first;
    for (Index axis = outer - 1, rest = line; axis >= 0; rest /= region.shape[axis--])
      offset += rest % region.shape[axis] * strides[axis];
    visit(offset, length, stride);
  }
}

/// Calls `visit(T{})` with the C++ type of a sample.
template <class Visit>
decltype(auto) with_sample_type(SampleType type, Visit&& visit) {
  switch (type) {  // NOLINTBEGIN(bugprone-branch-clone): the branches differ in type
    case SampleType::uint8: return visit(std::uint8_t{});
    case SampleType::uint16: return visit(std::uint16_t{});
    case SampleType::uint32: return visit(std::uint32_t{});
    case SampleType::uint64: return visit(std::uint64_t{});
    case SampleType::int8: return visit(std::int8_t{});
    case SampleType::int16: return visit(std::int16_t{});
    case SampleType::int32: return visit(std::int32_t{});
    case SampleType::int64: return visit(std::int64_t{});
    case SampleType::float32: return visit(float{});
    default: return visit(double{});
  }  // NOLINTEND(bugprone-branch-clone)
}

}  // namespace proxlens
