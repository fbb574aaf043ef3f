#include "core/source.hpp"

#include <algorithm>
#include <cstring>
#include <limits>
#include <numeric>

#include "proxlens/error.hpp"

namespace proxlens {

Index sample_count(const std::vector<Index>& shape) {
  Index count = 1;
  for (const Index n : shape)
    if (n < 0 || __builtin_mul_overflow(count, n, &count))
      throw Error("the image's size is negative or too large");
  return count;
}

int bytes_of(SampleType type) {
  return with_sample_type(type, [](auto sample) { return int{sizeof sample}; });
}

double white_of(SampleType type) {
  return with_sample_type(type, []<class T>(T) {
    return std::is_unsigned_v<T> ? static_cast<double>(std::numeric_limits<T>::max()) : 0.0;
  });
}

const char* name_of(SampleType type) {
  constexpr std::array kNames{"uint8", "uint16", "uint32", "uint64",  "int8",
                              "int16", "int32",  "int64",  "float32", "float64"};
  return kNames.at(static_cast<int>(type));
}

std::vector<Index> packed_strides(const std::vector<Index>& shape) {
  std::vector<Index> strides(shape.size(), 1);
  for (Index axis = std::ssize(shape) - 2; axis >= 0; --axis)
    strides[axis] = strides[axis + 1] * shape[axis + 1];
  return strides;
}

void for_each_slab(const Region& region, Index max_samples, const std::function<void(const Region&)>& visit) {
  const std::vector<Index> strides = packed_strides(region.shape);
  int cut = 0;
  while (strides[cut] > max_samples) ++cut;
  const Index total = sample_count(region.shape);
  Region slab = region;
  for (Index done = 0; done < total; done += sample_count(slab.shape)) {
    for (int axis = 0; axis <= cut; ++axis) {
      const Index at = done / strides[axis] % region.shape[axis];
      slab.start[axis] = region.start[axis] + at;
      slab.shape[axis] = axis < cut ? 1 : std::min(max_samples / strides[cut], region.shape[cut] - at);
    }
    visit(slab);
  }
}

StoredSamples StoredSamples::from(const std::vector<Index>& start) const {
  const Index offset = std::inner_product(start.begin(), start.end(), strides.begin(), Index{0});
  return {static_cast<char*>(data) + offset * bytes_of(type), type, strides, on_device};
}

std::optional<StoredSamples> StoredSamples::of(const ImageView& view, bool on_device) {
  StoredSamples samples{const_cast<void*>(view.data), view.type, view.strides, on_device};
  const Index width = bytes_of(view.type);
  if (reinterpret_cast<std::uintptr_t>(view.data) % width != 0) return std::nullopt;
  for (Index& stride : samples.strides) {
    if (stride % width != 0) return std::nullopt;
    stride /= width;
  }
  if (view.strides.empty()) samples.strides = packed_strides(view.shape);
  return samples;
}

bool StoredSamples::is_packed(const std::vector<Index>& shape) const {
  const std::vector<Index> packed = packed_strides(shape);
  for (std::size_t axis = 0; axis < shape.size(); ++axis)
    if (shape[axis] > 1 && strides[axis] != packed[axis]) return false;
  return true;
}

Image read_all(Source& source) {
  Image image(source.layout().shape);
  source.read(Region::whole(image.shape()), image.samples().data());
  return image;
}

ViewSource::ViewSource(ImageView view, std::string name)
    : view_(std::move(view)), name_(std::move(name)), layout_{.shape = view_.shape, .type = view_.type} {
  if (view_.shape.empty() || sample_count(view_.shape) == 0 || !view_.data) throw Error(name_ + " is empty");
  if (view_.strides.empty()) {
    view_.strides = packed_strides(view_.shape);
    for (Index& stride : view_.strides) stride *= bytes_of(view_.type);
  }
  if (view_.strides.size() != view_.shape.size()) throw UsageError(name_ + " needs one stride for each axis");
}

void ViewSource::read(const Region& region, float* out) {
  with_sample_type(view_.type, [&]<class T>(T) {
    const auto convert = [&](const char* in, Index length, auto stride) {
      for (Index i = 0; i < length; ++i) {
        T sample;
        std::memcpy(&sample, in + i * stride, sizeof sample);  // a view need not be aligned
        out[i] = static_cast<float>(sample);
      }
      out += length;
    };
    for_each_line(region, view_.strides, [&](Index offset, Index length, Index stride) {
      const char* in = static_cast<const char*>(view_.data) + offset;
      if (stride == sizeof(T)) return convert(in, length, std::integral_constant<Index, sizeof(T)>{});
      convert(in, length, stride);
    });
  });
}

void ImageSink::write(const Region& region, const float* samples) {
  const std::vector<Index> strides = packed_strides(image_.shape());
  const Index first = std::inner_product(origin_.begin(), origin_.end(), strides.begin(), Index{0});
  for_each_line(region, strides, [&](Index offset, Index length, Index stride) {
    float* const to = &image_.samples()[offset - first];
    if (stride == 1)
      std::copy_n(samples, length, to);
    else
      for (Index i = 0; i < length; ++i) to[i * stride] = samples[i];
    samples += length;
  });
}

}  // namespace proxlens
