#include "io/samples.hpp"

#include <bit>
#include <cmath>
#include <cstring>

#include "core/memory.hpp"

namespace proxlens::io {
namespace {

static_assert(std::endian::native == std::endian::little,
              "files are read and written as on a little-endian machine");

Index count_within(const std::vector<Index>& shape, int power) {
  if (std::count(shape.begin(), shape.end(), 0)) throw Error("the image is empty");
  Index count = 1;
  for (const Index n : shape)
    if (n < 0 || __builtin_mul_overflow(count, n, &count) || count > Index{1} << power)
      too_large("this format is limited to 2^" + std::to_string(power) + " samples");
  return count;
}

template <class T, class Swap>
void swap_each(char* samples, Index count, Swap swap) {
  for (Index i = 0; i < count; ++i) {
    T sample;
    std::memcpy(&sample, samples + i * sizeof(T), sizeof(T));
    sample = swap(sample);
    std::memcpy(samples + i * sizeof(T), &sample, sizeof(T));
  }
}

class ArrayEncoder : public Encoder {
 public:
  ArrayEncoder(File& file, const Layout& layout)
      : file_(file), array_{file.size(), layout.shape, bytes_of(layout.type)} {
    file.extend(array_.offset + array_.bytes());
  }
  void write(const Region& region, const char* samples) override { array_.write(file_, region, samples); }

 private:
  File& file_;
  StoredArray array_;
};

}  // namespace

Index checked_count(const std::vector<Index>& shape) { return count_within(shape, 40); }

void for_each_run(const Region& region, const std::vector<Index>& shape,
                  const std::function<void(Index, Index)>& visit) {
  for_each_line(region, packed_strides(shape), [&](Index offset, Index length, Index stride) {
    if (stride == 1) return visit(offset, length);
    for (Index i = 0; i < length; ++i) visit(offset + i * stride, 1);
  });
}

void copy_strided(const char* from, Index from_stride, Index count, Index size, char* to, Index to_stride) {
  if (from_stride == size && to_stride == size) {
    std::memcpy(to, from, count * size);
    return;
  }
  const auto copy = [=](Index bytes) {
    for (Index i = 0; i < count; ++i) std::memcpy(to + i * to_stride, from + i * from_stride, bytes);
  };
  // With a constant size, an item is copied without a call.
  switch (size) {
    case 1: return copy(1);
    case 2: return copy(2);
    case 3: return copy(3);
    case 4: return copy(4);
    case 6: return copy(6);
    default: return copy(size);
  }
}

void gather(const char* first, const std::vector<Index>& shape, const std::vector<Index>& strides, int width,
            char* out) {
  for_each_line(Region::whole(shape), strides, [&](Index offset, Index length, Index stride) {
    copy_strided(first + offset * width, stride * width, length, width, out, width);
    out += length * width;
  });
}

void swap_bytes(char* samples, Index count, int width) {
  switch (width) {
    case 1: return;
    case 2: return swap_each<std::uint16_t>(samples, count, [](auto n) { return __builtin_bswap16(n); });
    case 4: return swap_each<std::uint32_t>(samples, count, [](auto n) { return __builtin_bswap32(n); });
    case 8: return swap_each<std::uint64_t>(samples, count, [](auto n) { return __builtin_bswap64(n); });
    default:
      for (Index i = 0; i < count; ++i) std::reverse(samples + i * width, samples + (i + 1) * width);
  }
}

float from_half(std::uint16_t bits) {
  const int exponent = bits >> 10 & 31, fraction = bits & 1023;
  float size = std::ldexp(static_cast<float>(exponent ? fraction + 1024 : 2 * fraction), exponent - 25);
  if (exponent == 31) size = fraction ? NAN : INFINITY;
  return bits >> 15 ? -size : size;
}

void StoredArray::read(const Bytes& file, const Region& region, char* out) const {
  for_each_run(region, shape, [&](Index first, Index count) {
    file.read(offset + first * width, count * width, out);
    if (big_endian) swap_bytes(out, count, width);
    out += count * width;
  });
}

void StoredArray::write(File& file, const Region& region, const char* samples) const {
  std::string swapped;
  for_each_run(region, shape, [&](Index first, Index count) {
    const std::string_view run(samples, count * width);
    if (big_endian) {
      swapped = run;
      swap_bytes(swapped.data(), count, width);
    }
    file.write(offset + first * width, big_endian ? std::string_view(swapped) : run);
    samples += run.size();
  });
}

std::unique_ptr<Encoder> append_array(File& file, const Layout& layout) {
  return std::make_unique<ArrayEncoder>(file, layout);
}

std::string further_images(int count, const std::string& such_as) {
  return count == 1 ? "it holds one more image, such as " + such_as + ", which is not restored or kept"
                    : "it holds " + std::to_string(count) + " more images, such as " + such_as +
                          ", which are not restored or kept";
}

std::string further_series(Index count) {
  return "it holds " + std::to_string(count) +
         " series or positions, and only the first is restored and kept; `series` picks another, counting "
         "from 0";
}

void require_memory(Index bytes, Index memory) {
  if (bytes <= memory) return;
  too_large("it needs " + std::to_string(ceil_div(bytes, 1 << 20)) + " MiB at once and " +
            std::to_string(memory >> 20) + " MiB of memory are left");
}

Picture::Picture(Index columns, Index rows, int samples, int sample_bytes, Index memory)
    : width(columns), height(rows), channels(samples), depth(sample_bytes) {
  const Index bytes = count_within({height, width, channels}, 31) * depth;
  require_memory(bytes, memory);
  pixels = allocate_zeroed<std::uint8_t>(bytes);
}

}  // namespace proxlens::io
